//! Text from manuals, freed of markup and of the look-alike letters that scanning leaves.

/// A cell without HTML tags, Markdown emphasis, control characters or runs of spaces.
pub fn clean(cell: &str) -> String {
    const TAGS: [&str; 11] =
        ["b", "i", "u", "p", "br", "pre", "em", "strong", "sub", "sup", "span"];
    let mut pieces = cell.split('<');
    let mut text = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let is_tag =
            |tag: &str| TAGS.contains(&tag.trim_matches(['/', ' ']).to_lowercase().as_str());
        match piece.split_once('>').filter(|(tag, _)| is_tag(tag)) {
            Some((_, rest)) => text.extend([" ", rest]),
            None => text.extend(["<", piece]),
        }
    }
    let text = text.replace("&amp;", "&").replace("&nbsp;", " ").replace("**", "");
    let text = text.replace(['`', '\u{200B}', '\u{AD}'], "");
    let parts = text.split(|c: char| c.is_whitespace() || c.is_control());
    let text = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
    // The mark that keeps a spreadsheet from taking a cell for a formula or a number.
    text.strip_prefix('\'').filter(|rest| !rest.ends_with('\'')).unwrap_or(&text).to_owned()
}

/// In lower case, with Greek, Cyrillic and full-width look-alikes made Latin.
pub fn fold(text: &str) -> String {
    const ALIKE: [(&str, char); 16] = [
        ("АΑа", 'a'),
        ("ВΒ", 'b'),
        ("Сс", 'c'),
        ("ЕΕе", 'e'),
        ("НΗ", 'h'),
        ("Ιı", 'i'),
        ("КΚк", 'k'),
        ("МΜ", 'm'),
        ("Ν", 'n'),
        ("ОΟоο", 'o'),
        ("РΡр", 'p'),
        ("ТΤ", 't'),
        ("ХΧх×", 'x'),
        ("Уу", 'y'),
        ("Зз", '3'),
        ("–—−", '-'),
    ];
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let latin = |c: char| match c {
        _ if c.is_ascii() => c,
        '！'..='～' => char::from((u32::from(c) - 0xFEE0) as u8),
        _ => replaced(c, &ALIKE),
    };
    text.chars().map(latin).flat_map(char::to_lowercase).collect()
}

/// In lower case, without the accents of the vocabulary's languages.
pub fn unaccented(text: &str) -> String {
    const ACCENTED: [(&str, char); 7] = [
        ("àáâãäå", 'a'),
        ("ç", 'c'),
        ("èéêë", 'e'),
        ("ìíîï", 'i'),
        ("ñ", 'n'),
        ("òóôõöøő", 'o'),
        ("ùúûüű", 'u'),
    ];
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let plain = |c| replaced(c, &ACCENTED);
    let is_combining = |c: &char| ('\u{300}'..='\u{36F}').contains(c);
    text.to_lowercase().replace('ß', "ss").chars().filter(|c| !is_combining(c)).map(plain).collect()
}

fn replaced(c: char, table: &[(&str, char)]) -> char {
    table.iter().find(|(all, _)| all.contains(c)).map_or(c, |&(_, plain)| plain)
}

/// The words and numbers of a text, folded and unaccented. `L1Voltage` gives `l`, `1` and `voltage`.
#[derive(Debug, Clone)]
pub struct Words(String);

impl Words {
    pub fn of(text: &str) -> Self {
        let chars: Vec<char> = text.chars().collect();
        let mut spaced = String::new();
        for (index, &c) in chars.iter().enumerate() {
            let before = index.checked_sub(1).map_or(' ', |index| chars[index]);
            // Three small letters tell the hump of `activePower` from that of `kVArh`.
            let lower =
                |range: Option<&[char]>| range.is_some_and(|r| r.iter().all(|c| c.is_lowercase()));
            let is_hump = c.is_uppercase()
                && (lower(index.checked_sub(3).and_then(|from| chars.get(from..index)))
                    || lower(chars.get(index + 1..index + 4)));
            if is_hump || before.is_ascii_digit() != c.is_ascii_digit() {
                spaced.push(' ');
            }
            spaced.push(c);
        }
        let folded = unaccented(&fold(&spaced));
        let words = folded.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        Self(words.fold(" ".to_owned(), |text, word| text + word + " "))
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.split_whitespace()
    }

    pub fn list(&self) -> Vec<&str> {
        self.iter().collect()
    }

    /// Whether it holds one of the phrases, which `|` separates.
    pub fn has(&self, phrases: &str) -> bool {
        let text = self.0.as_bytes();
        let is_at = |phrase: &[u8], at: usize| {
            text[at] == b' '
                && text.get(at + 1 + phrase.len()) == Some(&b' ')
                && text[at + 1..].starts_with(phrase)
        };
        phrases.split('|').any(|phrase| (0..text.len()).any(|at| is_at(phrase.as_bytes(), at)))
    }

    /// Whether it is one of the phrases, and no more.
    pub fn is(&self, phrases: &str) -> bool {
        phrases.split('|').any(|phrase| self.0.trim() == phrase)
    }

    /// The meaning of the first entry of which it holds a phrase.
    pub fn first_held<T: Copy>(&self, entries: &[(&str, T)]) -> Option<T> {
        entries.iter().find(|(phrases, _)| self.has(phrases)).map(|&(_, meaning)| meaning)
    }

    /// The meaning of the entry of which it is a phrase.
    pub fn look_up<T: Copy>(&self, entries: &[(&str, T)]) -> Option<T> {
        entries.iter().find(|(phrases, _)| self.is(phrases)).map(|&(_, meaning)| meaning)
    }
}

/// At most `most` characters, with an ellipsis if there were more.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => format!("{}…", text[..cut].trim_end()),
        None => text.to_owned(),
    }
}
