/* A host of the I/O library. It prints the number of points in a file. */
#include <fairsplit/io.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    fsp_context *context = NULL;
    fsp_input *input = NULL;
    MPI_Init(&argc, &argv);
    if (argc != 2 || fsp_context_create(MPI_COMM_WORLD, &context) ||
        fsp_input_create(context, &input) || fsp_input_read(input, argv[1], FSP_READ_POINTS))
        return 1;
    printf("%lld\n", (long long)fsp_input_total(input));
    fsp_input_destroy(input);
    fsp_context_destroy(context);
    return MPI_Finalize();
}
