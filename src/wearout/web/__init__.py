"""`wearout serve`: a local web page on which a study is set up, run, compared and saved.

Terms used throughout the package:

- The bench is the folder that holds the user's files, studies and reports.
- A draft is a study that is being edited. A variant is a run of a draft that was kept for comparison.
- A key is a dotted path in a study, such as `life.data.repair`. A file's key is that of the table that names it.
- A run's key is a hash of its study, the study's files and wearout's version.
"""
