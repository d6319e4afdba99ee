"""Whether condition monitoring pays, and at what interval and alarm level."""
