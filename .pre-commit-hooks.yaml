- id: liss
  name: liss
  description: Fail a commit for the races that it adds to the C drivers of liss.yaml.
  language: python
  entry: python -P -m pytest_liss.commands.hook
  files: \.[ch]$
  pass_filenames: false
  stages: [pre-commit, pre-push, manual]
  minimum_pre_commit_version: 3.2.0
