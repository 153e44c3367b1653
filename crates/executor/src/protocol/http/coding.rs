//! Compressed bodies (RFC 9110, section 8.4.1).

use std::io::Read;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::protocol::headers;

fn inflated(coding: &[u8], body: &[u8], limit: usize) -> Option<std::io::Result<Vec<u8>>> {
    // Some servers send `deflate` without the zlib wrapper, whose first two bytes are a multiple of 31.
    let is_wrapped =
        matches!(body, [first, second, ..] if first & 0x0f == 8 && u16::from_be_bytes([*first, *second]) % 31 == 0);
    let decoder: Box<dyn Read> = match &coding.to_ascii_lowercase()[..] {
        b"gzip" | b"x-gzip" => Box::new(MultiGzDecoder::new(body)),
        b"deflate" if is_wrapped => Box::new(ZlibDecoder::new(body)),
        b"deflate" => Box::new(DeflateDecoder::new(body)),
        _ => return None,
    };
    let mut plain = Vec::new();
    Some(decoder.take(limit as u64 + 1).read_to_end(&mut plain).map(|_| plain))
}

/// Undoes the codings of a response in canonical form, as far as they are known. What is longer than `limit` is cut
/// one byte past it. An error leaves the message as it was.
pub(super) fn decode(message: &mut Vec<u8>, head_size: usize, limit: usize) -> std::io::Result<()> {
    let head = &message[..head_size];
    let codings = headers::values(head, "content-encoding").flat_map(|line| line.split(|&byte| byte == b','));
    let codings: Vec<_> = codings.map(<[u8]>::trim_ascii).collect();
    let mut body = None::<Vec<u8>>;
    for coding in codings.iter().rev() {
        let coded = body.as_deref().unwrap_or(&message[head_size..]);
        if coded.is_empty() || coded.len() > limit {
            break;
        }
        match inflated(coding, coded, limit) {
            Some(plain) => body = Some(plain?),
            None => break,
        }
    }
    if let Some(body) = body {
        message.truncate(head_size);
        message.extend(body);
    }
    Ok(())
}
