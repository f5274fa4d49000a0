"""From counterexamples to a verified patch. Start at `repair.py`, and the loop in `search.py`.

| Part | Does |
| --- | --- |
| `text/` | reads and edits C text |
| `survey/` | gathers what is known of the driver, once |
| `direct/` | makes the repairs that need no search |
| `inference/` | turns a counterexample into the fixes that would exclude it |
| `placement/` | chooses locks, and the places for them |
| `rewriting/` | writes them into the source |
| `proof/` | checks the patched text afresh |

`repair` imports Z3. `apply`, which writes patches to the sources, does not.
"""
