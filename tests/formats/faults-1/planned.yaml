inputs:
  split: {fault: cut primary from replica}
  mute: {fault: cut primary to replica}
  freeze: {fault: pause replica}
  lose: {fault: kill primary}
  mend: {fault: heal}
initial: whole
states:
  whole: {split?: broken, mute?: broken, freeze?: broken, lose?: broken, ping?: {reply: pong!}}
  broken: {mend?: whole}
