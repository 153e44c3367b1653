spec: words.yaml
sut: {command: [sed, -u, "${EDIT:-s/b/c/}"]}
reference: {command: [cat]}
compare: {errors: any}
inputs:
  say: {compare: {tolerance: 0.5}}
limits: {steps: 40}
