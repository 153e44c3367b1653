# The printer of Van den Bos and Stoelinga, "Tester versus Bug" (2018).
# It takes one print job and one scan job, and finishes both before it takes more.
name: printer
initial: q0
states:
  q0: {print?: q3, scan?: q1, delta: q0}  # idle
  q1: {scanned!: q2, print?: q4}          # scanning
  q2: {print?: q5, delta: q2}             # has scanned
  q3: {printed!: q6, scan?: q4}           # printing
  q4: {printed!: q7, scanned!: q5}        # printing and scanning
  q5: {printed!: q0}                      # printing, has scanned
  q6: {scan?: q7, delta: q6}              # has printed
  q7: {scanned!: q0}                      # scanning, has printed
