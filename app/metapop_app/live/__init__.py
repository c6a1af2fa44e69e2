"""What keeps a page moving: visits, their runs and the stream of frames."""
