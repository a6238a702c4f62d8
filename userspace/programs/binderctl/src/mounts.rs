//! Where binderfs is mounted.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::{fs, io};

pub fn binderfs() -> io::Result<Vec<PathBuf>> {
    Ok(binderfs_in(&fs::read("/proc/self/mounts")?))
}

fn binderfs_in(table: &[u8]) -> Vec<PathBuf> {
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ').skip(1);
        let (path, kind) = (fields.next()?, fields.next()?);
        matches!(kind, b"binder" | b"rbinder").then(|| unescape_octal(path))
    };
    table
        .split(|&byte| byte == b'\n')
        .filter_map(mount)
        .collect()
}

fn unescape_octal(path: &[u8]) -> PathBuf {
    let mut pieces = path.split(|&byte| byte == b'\\');
    let mut bytes = pieces.next().unwrap_or_default().to_vec();
    for (digits, rest) in pieces.filter_map(|piece| piece.split_at_checked(3)) {
        bytes.push(
            digits
                .iter()
                .fold(0, |byte, digit| (byte << 3) | (digit & 7)),
        );
        bytes.extend(rest);
    }
    OsString::from_vec(bytes).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_mounts_by_type_and_unescapes_them() {
        let table = b"binder /a tmpfs rw 0 0\nnone /my\\040box/binder\\134fs binder rw 0 0\nnone /b rbinder rw 0 0\n";
        assert_eq!(
            binderfs_in(table),
            ["/my box/binder\\fs", "/b"].map(PathBuf::from)
        );
    }
}
