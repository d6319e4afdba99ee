"""The table of every input that a study's advice rests on, with its basis and its source."""
