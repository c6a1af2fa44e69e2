"""The dashboard and the command line. All science comes from `metapop_core`."""
