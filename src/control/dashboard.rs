//! The dashboard's files, built into the binary.

use axum::Router;

use super::reply::fixed;

const PAGE: &str = include_str!("../../dashboard/index.html");
/// Each file's path, media type and content, as `build.rs` finds them in `dashboard/`.
const ASSETS: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/dashboard.rs"));

pub fn add_to(router: Router) -> Router {
    let router = router.route("/", fixed("text/html; charset=utf-8", PAGE.as_bytes()));
    ASSETS.iter().fold(router, |router, &(path, media_type, content)| {
        router.route(&format!("/assets/{path}"), fixed(media_type, content))
    })
}

#[cfg(test)]
mod tests {
    use std::path::{Component, Path, PathBuf};

    use super::{ASSETS, PAGE};

    fn is_served(path: &Path) -> bool {
        let mut resolved = PathBuf::new();
        for component in path.components() {
            if component == Component::ParentDir {
                resolved.pop();
            } else if component != Component::CurDir {
                resolved.push(component);
            }
        }
        ASSETS.iter().any(|(served, ..)| resolved == Path::new(served))
    }

    fn quoted_after<'a>(text: &'a str, opening: &str) -> Vec<&'a str> {
        text.split(opening).skip(1).filter_map(|rest| rest.split('"').next()).collect()
    }

    #[test]
    fn every_file_that_the_page_or_a_script_asks_for_is_served() {
        let mut wanted: Vec<PathBuf> =
            quoted_after(PAGE, "\"assets/").into_iter().map(PathBuf::from).collect();
        for (path, _, content) in ASSETS.iter().filter(|(path, ..)| path.ends_with(".js")) {
            let imports = quoted_after(str::from_utf8(content).unwrap(), " from \".");
            let beside = |rest| Path::new(path).parent().unwrap().join(format!(".{rest}"));
            wanted.extend(imports.into_iter().map(beside));
        }
        assert!(wanted.len() > ASSETS.len());
        wanted.retain(|path| !is_served(path));
        assert!(wanted.is_empty(), "{wanted:?}");
    }

    #[test]
    fn the_linters_files_are_not_served() {
        for (path, ..) in ASSETS {
            let tooling = ["node_modules", "eslint", ".json", ".d.ts"];
            assert!(!tooling.iter().any(|word| path.contains(word)), "{path}");
        }
    }
}
