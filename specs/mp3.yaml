# The MP3 player of Van den Bos and Stoelinga, "Tester versus Bug" (2018).
name: mp3
initial: q0
states:
  q0:                    # idle
    play?: q1
    repeat?: q2
    delta: q0
  q1:                    # playing
    song!: q1
    endPlayList!: q0
    quit?: q0
    repeat?: q3
  q2:                    # idle, with repeat on
    play?: q3
    quitRepeat?: q0
    delta: q2
  q3:                    # playing, with repeat on
    song!: q3
    quit?: q2
    quitRepeat?: q1
