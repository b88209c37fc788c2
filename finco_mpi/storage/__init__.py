"""The result file, its writers and reader, and checkpoints. The only user of h5py."""
