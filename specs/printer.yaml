# The printer of Van den Bos and Stoelinga, "Tester versus Bug" (2018).
# It takes one print job and one scan job, and finishes both before it takes more.
name: printer
initial: q0
states:
  q0:                    # idle
    print?: q3
    scan?: q1
    delta: q0
  q1:                    # scanning
    scanned!: q2
    print?: q4
  q2:                    # has scanned
    print?: q5
    delta: q2
  q3:                    # printing
    printed!: q6
    scan?: q4
  q4:                    # printing and scanning
    printed!: q7
    scanned!: q5
  q5:                    # printing, has scanned
    printed!: q0
  q6:                    # has printed
    scan?: q7
    delta: q6
  q7:                    # scanning, has printed
    scanned!: q0
