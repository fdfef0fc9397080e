/* Formats that are known and not read. Naming one helps more than a message about its first odd
 * line, and some would otherwise pass for a table. */
#ifndef FSP_IO_TEXT_UNREAD_H
#define FSP_IO_TEXT_UNREAD_H

#include "io/text/text.h"

/* Fails if the first bytes of a file, padded with zeros, are the signature of such a format. */
fsp_status fsp_refuse_signature(fsp_context *ctx, const char *sample);

/* Collective. Fails if the lines at the top of the file are those of such a format, and otherwise
 * calls `read`. Some of the formats can be one table under a title. If the user has chosen the
 * columns of such a file, it is read with a warning, and refused by name only if that fails. */
fsp_status fsp_read_unless_known(fsp_text *text, fsp_status (*read)(fsp_text *text));

#endif
