# This run fails: the rewrite removes more than the old program does.
spec: ../specs/lists.yaml
sut: {command: [python3, ../examples/lists_new.py], reset: {send: CLEAR, expect: cleared}}
reference: {command: [python3, ../examples/lists_old.py]}
compare: {errors: kind}   # the two may word an error differently
