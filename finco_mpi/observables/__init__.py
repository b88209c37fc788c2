"""What can be worked out from a result file. Needs no MPI, and reads large files in pieces."""
