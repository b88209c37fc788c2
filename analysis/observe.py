"""`finco observe`, in atomic units."""

import sys

from finco_mpi.cli import main

if __name__ == "__main__":
    main(["observe", "--unit", "au", *sys.argv[1:]])
