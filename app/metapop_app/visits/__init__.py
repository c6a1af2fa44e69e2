"""An open page on the server: its run, its commands and its stream of frames."""
