//! From the URIs in a query to local paths. No other kind of URI is ever followed.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use twigdb_atomic::resolve_uri;

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b':').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) fn file_uri(absolute: &Path) -> String {
    let path = absolute.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", percent_encode(path.trim_start_matches('/').as_bytes(), ESCAPED))
}

/// The file that `uri` names, or why it cannot be read.
pub(crate) fn locate(uri: &str, base: Option<&str>, allowed: bool) -> Result<PathBuf, String> {
    if !allowed {
        return Err("this query may not read files".into());
    }
    let absolute =
        resolve_uri(uri, base.unwrap_or("")).map_err(|error| error.message().to_owned())?;
    let path = match absolute.split_at_checked(5) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file:") => {
            match rest.strip_prefix("//") {
                Some(rest) => rest.strip_prefix("localhost").unwrap_or(rest),
                None => rest,
            }
        }
        _ => "",
    };
    // A host, also in the form `//host/share`, would mean the network.
    let path = percent_decode_str(path).decode_utf8_lossy();
    match path.strip_prefix('/') {
        Some(rest) if !rest.starts_with(['/', '\\']) => {
            Ok(if cfg!(windows) { rest } else { &path }.into())
        }
        _ => Err("it is not a local file, and twigdb never uses the network".into()),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_path_survives_being_a_base_uri() {
        let base = file_uri(Path::new("/a b/100%/#é/main.xq"));
        let found = |uri| locate(uri, Some(&base), true).unwrap();
        assert_eq!(found("x y.xml"), Path::new("/a b/100%/#é/x y.xml"));
        assert_eq!(found("../x%20y.xml"), Path::new("/a b/100%/x y.xml"));
        for absolute in ["/x.xml", "file:/x.xml", "file:///x.xml", "FILE://localhost/x.xml"] {
            assert_eq!(found(absolute), Path::new("/x.xml"));
        }
    }

    #[test]
    fn a_uri_with_a_host_or_another_scheme_is_no_file() {
        for remote in ["http://localhost/a", "//host.invalid/a", "file:////host.invalid/a", "urn:a"]
        {
            assert!(locate(remote, Some("file:///"), true).is_err(), "{remote}");
        }
    }
}
