"""Prints a libFuzzer dictionary of the words and phrases that a folder's files have in quotes."""

import re
import sys
from pathlib import Path


def entries(source: str) -> set[str]:
    source = re.sub(r"""^\s*(//|# ).*|'"'""", "", source, flags=re.MULTILINE)
    found: set[str] = set()
    for quoted in re.findall(r'"((?:[^"\\]|\\.)*)"', source, re.DOTALL):
        if "|" in quoted:
            found.update(re.split(r"\|\s*", quoted))
        else:
            found.update([quoted, *re.split(r"[ \n*\\]+", quoted)])
    # Text with a brace or a backquote is a message to the user.
    return {entry for entry in found if re.fullmatch(r"[^{`\n]{2,32}", entry)}


def main() -> None:
    files = [path for path in Path(sys.argv[1]).rglob("*") if path.is_file()]
    for entry in sorted({entry for path in files for entry in entries(path.read_text("utf-8"))}):
        print('"' + "".join(f"\\x{byte:02X}" for byte in entry.encode()) + '"')


if __name__ == "__main__":
    main()
