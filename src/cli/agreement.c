/* How a failure on one rank becomes the failure of all. */
#include "cli/frame.h"

#include <stdarg.h>
#include <stdio.h>

fsp_status cli_fail(cli_run *run, fsp_status status, const char *format, ...)
{
    cli_frame *frame = run->frame;
    if (frame->status == FSP_OK) {
        frame->status = status;
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(frame->message, sizeof frame->message, format, arguments);
        va_end(arguments);
    }
    return status;
}

fsp_status cli_agree(cli_run *run, fsp_status status)
{
    cli_frame *frame = run->frame;
    if (frame->agreed)
        return frame->status;
    if (status != FSP_OK) {
        const char *cause = fsp_context_error(run->ctx);
        cli_fail(run, status, "%s", *cause ? cause : fsp_status_name(status));
    }
    int first = frame->status == FSP_OK ? run->ranks : run->rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
    if (first == run->ranks)
        return FSP_OK;
    int agreed = (int)frame->status;
    MPI_Bcast(&agreed, 1, MPI_INT, first, MPI_COMM_WORLD);
    MPI_Bcast(frame->message, sizeof frame->message, MPI_CHAR, first, MPI_COMM_WORLD);
    frame->status = (fsp_status)agreed;
    frame->agreed = true;
    return frame->status;
}

int64_t cli_sum(int64_t value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return value;
}
