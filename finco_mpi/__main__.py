from finco_mpi.cli import main

main()
