name: Liss
description: Prove the C drivers of liss.yaml preemption-safe, or fail with the interleaving and a patch.

inputs:
  config:
    description: The path of liss.yaml. By default it is looked for from the workspace.
    default: ""
  since:
    description: >-
      auto to fail only for the races that the pull request or push adds. A branch, tag or commit
      to judge the change since then. By default every driver is judged whole.
    default: ""
  baseline:
    description: The path of a baseline. Only findings that it does not hold fail the gate.
    default: ""
  shard:
    description: I/N, to check the I-th of N parts of the drivers.
    default: ""
  artifact:
    description: The name of the artifact with the reports and patches. A shard adds -shard-I-of-N.
    default: liss
  upload-sarif:
    description: "true to send the findings to code scanning, which needs `security-events: write`."
    default: "false"
  cache:
    description: false to check every driver again, whether it changed or not.
    default: "true"
  token:
    description: The token with which the earlier commits are fetched, if it is not the job's own.
    default: ${{ github.token }}
  python-version:
    description: The Python that runs the gate, 3.11 or later. The job's own Python is left alone.
    default: "3.13"

outputs:
  passed:
    description: true or false.
    value: ${{ steps.gate.outputs.passed }}
  drivers:
    description: How many drivers were checked.
    value: ${{ steps.gate.outputs.drivers }}
  failed:
    description: How many of them fail the gate.
    value: ${{ steps.gate.outputs.failed }}
  patches:
    description: How many of those have a patch.
    value: ${{ steps.gate.outputs.patches }}
  since:
    description: The commit against which the change was judged. Empty if drivers were judged whole.
    value: ${{ steps.history.outputs.since }}
  report:
    description: The folder with the reports, and the patches in patches/. Empty if none was written.
    value: ${{ steps.gate.outputs.report }}
  artifact:
    description: The name under which that folder is uploaded.
    value: ${{ steps.plan.outputs.artifact }}

runs:
  using: composite
  steps:
    - name: Check the inputs
      id: plan
      shell: bash
      env:
        ARTIFACT: ${{ inputs.artifact }}
        SHARD: ${{ inputs.shard }}
        CACHE: ${{ inputs.cache }}
        UPLOAD_SARIF: ${{ inputs.upload-sarif }}
      run: |
        refuse() { echo "::error title=Liss::$1"; exit 2; }
        [[ $ARTIFACT =~ ^[A-Za-z0-9][A-Za-z0-9._-]*$ ]] ||
          refuse "The input artifact takes letters, digits, dots, dashes and underscores."
        [[ $SHARD =~ ^([0-9]+/[0-9]+)?$ ]] || refuse "The input shard takes I/N, such as 2/4."
        [[ $CACHE =~ ^(true|false)$ ]] || refuse "The input cache takes true or false."
        [[ $UPLOAD_SARIF =~ ^(true|false)$ ]] || refuse "The input upload-sarif takes true or false."
        name=$ARTIFACT${SHARD:+-shard-${SHARD/\//-of-}}
        echo "artifact=$name" >> "$GITHUB_OUTPUT"
        echo "cache=$RUNNER_TEMP/liss-cache/$name" >> "$GITHUB_OUTPUT"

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
      run: bash "$GITHUB_ACTION_PATH/install.sh"

    # Only this step has the token.
    - name: Fetch the earlier commits
      id: history
      shell: bash
      env:
        PYTHON: ${{ steps.install.outputs.python }}
        LD_LIBRARY_PATH: ${{ steps.install.outputs.libraries }}
        SINCE: ${{ inputs.since }}
        CONFIG: ${{ inputs.config }}
        TOKEN: ${{ inputs.token }}
      run: |
        "$PYTHON" -P "$GITHUB_ACTION_PATH/prepare.py"

    # A cached result is believed. A fork could plant one in its pull request's own cache and then
    # push an innocent diff, so forks are always checked afresh.
    - name: Restore earlier results
      id: restore
      if: inputs.cache == 'true' && !(github.event.pull_request && github.event.pull_request.head.repo.full_name != github.repository)
      uses: actions/cache/restore@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
      with:
        path: ${{ steps.plan.outputs.cache }}
        key: liss/${{ steps.plan.outputs.artifact }}/${{ steps.install.outputs.digest }}/${{ github.sha }}
        restore-keys: liss/${{ steps.plan.outputs.artifact }}/${{ steps.install.outputs.digest }}/

    - name: Check the drivers
      id: gate
      shell: bash
      env:
        PYTHON: ${{ steps.install.outputs.python }}
        LD_LIBRARY_PATH: ${{ steps.install.outputs.libraries }}
        CONFIG: ${{ inputs.config }}
        SINCE: ${{ steps.history.outputs.since }}
        BASELINE: ${{ inputs.baseline }}
        SHARD: ${{ inputs.shard }}
        CACHE: ${{ inputs.cache }}
        CACHE_FOLDER: ${{ steps.plan.outputs.cache }}
      run: |
        report=$(mktemp -d "$RUNNER_TEMP/liss-report.XXXXXX")
        flags=(--liss-only "--liss-report=$report" "--liss-patches=$report/patches")
        [[ -z $CONFIG ]] || flags+=("--liss-config=$CONFIG")
        [[ -z $SINCE ]] || flags+=("--liss-since=$SINCE")
        [[ -z $BASELINE ]] || flags+=("--liss-baseline=$BASELINE")
        [[ -z $SHARD ]] || flags+=("--liss-shard=$SHARD")
        [[ $CACHE == true ]] || flags+=(--liss-no-cache)
        # The project's own test set-up needs packages that are not installed here, and a
        # .pytest_cache in the checkout could hold any result.
        flags+=(--noconftest -o addopts= -o required_plugins= -o filterwarnings= -o pythonpath=)
        flags+=(-o strict_config=false -o "cache_dir=$CACHE_FOLDER")
        status=0
        PYTEST_ADDOPTS='' "$PYTHON" -P -m pytest -v "${flags[@]}" || status=$?
        "$PYTHON" -P "$GITHUB_ACTION_PATH/conclude.py" "$report" "$status"

    - name: Upload the reports and patches
      if: ${{ !cancelled() && steps.gate.outputs.report }}
      uses: actions/upload-artifact@043fb46d1a93c77aae656e7c1c64a875d1fc6a0a # v7.0.1
      with:
        name: ${{ steps.plan.outputs.artifact }}
        path: ${{ steps.gate.outputs.report }}
        if-no-files-found: error
        overwrite: true

    # Code scanning closes each alert of a branch that its latest upload lacks. The report of a
    # change lacks the unchanged drivers, so only a pull request, whose alerts are its own, sends one.
    - name: Upload the findings to code scanning
      if: ${{ !cancelled() && steps.gate.outputs.report && inputs.upload-sarif == 'true' && (!steps.history.outputs.since || github.event_name == 'pull_request') }}
      uses: github/codeql-action/upload-sarif@e4fba868fa4b1b91e1fdab776edc8cfbe6e9fb81 # v4.37.3
      with:
        sarif_file: ${{ steps.gate.outputs.report }}/liss.sarif
        category: ${{ steps.plan.outputs.artifact }}

    - name: Save the results
      if: ${{ !cancelled() && steps.gate.outputs.report && inputs.cache == 'true' && github.event_name == 'push' && steps.restore.outputs.cache-hit != 'true' }}
      uses: actions/cache/save@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
      with:
        path: ${{ steps.plan.outputs.cache }}
        key: ${{ steps.restore.outputs.cache-primary-key }}
