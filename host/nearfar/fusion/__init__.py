"""Reports into epochs, and epochs through a tracker: where live, stored and file input meet."""
