"""A reader of the zip is never sent to a file that the zip lacks."""

import posixpath
import re
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

from support import ARCHIVE

LINK = re.compile(r"""(?:\]\(|\b(?:href|src)=["'])([^\s)"']+)""")


def broken_links(path):
    """Return (page, link) for each relative link or picture in a zip's pages that leads to no file in it."""
    broken = []
    with ZipFile(path) as archive:
        names = archive.namelist()
        for page in (name for name in names if name.endswith((".md", ".html"))):
            for link in LINK.findall(archive.read(page).decode()):
                parts = urlsplit(link)
                if parts.scheme or not parts.path:
                    continue
                if posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(parts.path))) not in names:
                    broken.append((page, link))
    return broken


def test_every_relative_link_in_the_zip_leads_to_a_file_in_it():
    assert broken_links(ARCHIVE) == []


def test_a_link_or_a_picture_that_leads_out_of_a_zip_is_found(tmp_path):
    with ZipFile(tmp_path / "pages.zip", "w") as archive:
        archive.writestr("README.md", "[a](docs/a.md#top) [b](docs/b.md) [c](#here) [d](https://example.com/d)")
        archive.writestr("docs/a.md", "[back](../README.md) ![picture](images/p.png)")
    assert broken_links(tmp_path / "pages.zip") == [("README.md", "docs/b.md"), ("docs/a.md", "images/p.png")]
