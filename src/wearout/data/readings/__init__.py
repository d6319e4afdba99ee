"""Other ways to read a file than its headings suggest, weighed by what its columns hold."""
