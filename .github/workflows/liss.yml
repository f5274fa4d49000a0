# Checks the drivers of liss.yaml, and offers fixes on pull requests. It judges them whole, since
# what changes here is the checker.
name: Liss

on:
  pull_request:
  merge_group:
  push:
    branches: [main]

permissions: {}

concurrency:
  group: liss-${{ github.event_name == 'pull_request' && github.ref || github.sha }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  # The check to require. It handles a pull request's files, so give it no secret.
  liss:
    name: liss
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: ./.github/actions/liss # zizmor: ignore[self-repository] actionlint 1.7 refuses $/

  # A fork's pull request gets a read-only token, and is served by liss-forks.yml.
  suggest:
    name: suggest
    needs: liss
    if: ${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      actions: read # to download the report
      contents: read
      pull-requests: write # to comment
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: ./.github/actions/liss-suggest # zizmor: ignore[self-repository] actionlint 1.7 refuses $/
