"""The distribution's Chromium, with an eye on its console and its requests."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright


class Visit:
    def __init__(self, page, url):
        self.page, self.url, self.errors, self.requests = page, url, [], []
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def assert_clean(self):
        assert self.errors == []
        if self.url.startswith("file:"):
            assert self.requests == [self.url]
        else:
            assert {urlsplit(url)[:2] for url in self.requests} == {urlsplit(self.url)[:2]}


@contextmanager
def browser():
    """Yields a function that opens an address."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "the tests need Chromium"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield lambda url: Visit(chromium.new_page(), url)
        chromium.close()
