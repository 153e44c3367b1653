//! An MP3 player as anyone might write one: a thread takes commands while another plays.
//! It knows nothing of the specification.

use std::{
    io::{self, BufRead, BufReader, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

const SONG: Duration = Duration::from_millis(4);
const PLAYLIST: u32 = 3;

/// Serves a fresh player on each connection, for as long as the process lives.
pub(super) fn serve(has_bug: bool) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            thread::spawn(move || session(&stream, has_bug));
        }
    });
    Ok(address)
}

fn session(stream: &TcpStream, has_bug: bool) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (keys, pressed) = mpsc::channel();
    let speaker = stream.try_clone()?;
    thread::spawn(move || play(&pressed, speaker, has_bug));
    for line in BufReader::new(stream).lines() {
        keys.send(line?).map_err(io::Error::other)?;
    }
    Ok(())
}

fn play(pressed: &Receiver<String>, mut speaker: TcpStream, has_bug: bool) -> io::Result<()> {
    let mut song_ends = None::<Instant>;
    let mut repeats = false;
    let mut played = 0;
    loop {
        let wait = song_ends.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
        match pressed.recv_timeout(wait).as_deref() {
            Ok("play") if song_ends.is_none() => (song_ends, played) = (Some(Instant::now() + SONG), 0),
            // The bug: with repeat on, the player cannot be stopped.
            Ok("quit") if !(has_bug && repeats) => song_ends = None,
            Ok("repeat") => repeats = true,
            Ok("quitRepeat") => repeats = false,
            Ok(_) => {}
            Err(RecvTimeoutError::Timeout) if played >= PLAYLIST && !repeats => {
                speaker.write_all(b"endPlayList\n")?;
                song_ends = None;
            }
            Err(RecvTimeoutError::Timeout) => {
                speaker.write_all(b"song\n")?;
                song_ends = Some(Instant::now() + SONG);
                played += 1;
            }
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}
