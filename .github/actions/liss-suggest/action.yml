name: Liss suggestions
description: Offer on a pull request the patches that the Liss Action uploaded. Needs no checkout.

inputs:
  artifact:
    description: The `artifact` input of the gate. Its shards are joined.
    default: liss
  token:
    description: "A token with `actions: read` and `pull-requests: write`."
    default: ${{ github.token }}
  author:
    description: The token's account, such as my-app[bot]. Needed only for a GitHub App's token.
    default: ""
  dry-run:
    description: true to print what would be posted, and post nothing.
    default: "false"
  python-version:
    description: The Python that runs it, 3.11 or later. The job's own Python is left alone.
    default: "3.13"

runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@5fda3b95a4ea91299a34e894583c3862153e4b97 # v7.0.0
      with:
        python-version: ${{ inputs.python-version }}
        update-environment: false

    - name: Install pytest-liss
      id: install
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        bash "$GITHUB_ACTION_PATH/../liss/install.sh"
        echo "inbox=$(mktemp -d "$RUNNER_TEMP/liss-inbox.XXXXXX")" >> "$GITHUB_OUTPUT"

    # The artifact may be a fork's, so it gets an empty folder from which nothing is run.
    - name: Download the reports
      uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
      with:
        pattern: ${{ inputs.artifact }}{,-shard-*}
        path: ${{ steps.install.outputs.inbox }}
        run-id: ${{ github.event.workflow_run.id || github.run_id }}
        github-token: ${{ inputs.token }}

    - name: Offer the patches
      shell: bash
      env:
        PYTHON: ${{ steps.install.outputs.python }}
        LD_LIBRARY_PATH: ${{ steps.install.outputs.libraries }}
        INBOX: ${{ steps.install.outputs.inbox }}
        ARTIFACT: ${{ inputs.artifact }}
        AUTHOR: ${{ inputs.author }}
        DRY_RUN: ${{ inputs.dry-run }}
        GITHUB_TOKEN: ${{ inputs.token }}
      run: |
        # One artifact is unpacked into the folder itself, and several into a folder each.
        reports=()
        for report in "$INBOX"/report.json "$INBOX"/*/report.json; do
          [[ ! -f $report ]] || reports+=("$report")
        done
        if [[ ${#reports[@]} == 0 ]]; then
          echo "::warning title=Liss::The gate uploaded no report, so there is nothing to offer."
          exit 0
        fi
        flags=("--key=$ARTIFACT" "--author=$AUTHOR")
        case $DRY_RUN in
          true) flags+=(--dry-run) ;;
          false) ;;
          *) echo "::error title=Liss::The input dry-run takes true or false."; exit 2 ;;
        esac
        "${PYTHON%/*}/liss" suggest "${flags[@]}" "${reports[@]}"
