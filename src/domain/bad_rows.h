/* The message for a bad value in one of a host's arrays:
 *
 *     the point in row 16 is not finite: coordinate 2 is NaN (rank 1, local row 3, id 77)
 *
 * The first row is counted over all ranks, which makes it the row of a file that the program has
 * read. The parentheses say where a host finds the value. Rows count from the context's index base.
 */
#ifndef FSP_DOMAIN_BAD_ROWS_H
#define FSP_DOMAIN_BAD_ROWS_H

#include "domain/domain.h"

enum { FSP_FAULT_BYTES = 160 };

/* The first row of this rank's array that is bad, if any. */
typedef struct fsp_bad_row {
    const char *noun;            /* such as "point"; NULL if no row is bad */
    int64_t row;                 /* on this rank, from 0 */
    char fault[FSP_FAULT_BYTES]; /* such as "is not finite" */
} fsp_bad_row;

fsp_bad_row fsp_bad_row_of(const char *noun, int64_t row, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Collective. Fails with FSP_ERROR_INPUT if a row is bad on any rank, for an array of `count` rows
 * here. `ids` are those of the rows, if it has data. Good rows cost one agreement. */
fsp_status fsp_refuse_any_row(fsp_context *ctx, const fsp_bad_row *bad, int64_t count,
                              fsp_column ids);

/* Collective. The same for an array with a row for each of the tree's points in `order`. The tree
 * supplies the id, which is left out if it is just the row's number, as ids are by default. */
fsp_status fsp_refuse_tree_row(const fsp_tree *tree, fsp_order order, const fsp_bad_row *bad);

/* Local. Fails with "id `id` `fault`", for the id in a row of this rank. */
fsp_status fsp_refuse_id(fsp_context *ctx, int64_t id, int64_t row, const char *fault);

#endif
