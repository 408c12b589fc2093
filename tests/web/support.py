"""The real server, and a client that sends forms as a browser would."""

import http.client
import json
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from urllib.parse import urlencode, urljoin, urlsplit

import lxml.html

GOOD = {"value:pressure": "2,7 bar", "value:purity": "97.5", "value:objective": "61 %"}


@contextmanager
def serving(*arguments, command=(sys.executable, "-m", "asktell"), **options):
    command = [*command, "serve", *map(str, arguments)]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, text=True, stdout=subprocess.PIPE, stderr=log, **options
        ) as server,
    ):
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGTERM)
            server.communicate(timeout=60)
        log.seek(0)
        complaints = log.read()
    assert "Traceback" not in complaints, complaints


def states(opt):
    return [(str(trial.state), trial.value) for trial in opt.trials]


class Page:
    """The response from an address, after any redirects."""

    def __init__(self, address, body=None, headers=()):
        parts = urlsplit(address)
        connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=100)
        sent = {"Content-Type": "application/x-www-form-urlencoded"} if body is not None else {}
        method = "GET" if body is None else "POST"
        connection.request(method, f"{parts.path}?{parts.query}", body, sent | dict(headers))
        response = connection.getresponse()
        self.address, self.status, self.data = address, response.status, response.read()
        self.headers = response.headers
        connection.close()
        if self.status in (302, 303):
            self.__init__(urljoin(address, response.headers["Location"]))

    @property
    def tree(self):
        return lxml.html.fromstring(self.data.decode(), base_url=self.address)

    @property
    def text(self):
        return " ".join(" ".join(self.tree.itertext()).split())

    def follow(self, words):
        (link, *_) = self.tree.xpath("//a[@id=$words or text()=$words]", words=words)
        return Page(urljoin(self.address, link.get("href")))

    def press(self, words, typed=(), headers=()):
        """Press the button with this id or label, and return the next page.

        `typed` has the text for fields by name or id. Bytes are uploaded as a file.
        """
        (button,) = self.tree.xpath("//button[@id=$words or text()=$words]", words=words)
        outer = button.xpath("//form[@id=$id]", id=button.get("form", ""))
        form = outer[0] if outer else next(button.iterancestors("form"))
        typed = dict(typed)
        files = {}
        for key, value in [*typed.items()]:
            if isinstance(value, bytes):
                files[key] = typed.pop(key)
                continue
            boxes = form.xpath(".//*[@id=$key and @name!=$key]", key=key)
            if boxes:
                boxes[0].value = typed.pop(key)
        values = [pair for pair in form.form_values() if pair[0] not in typed] + [*typed.items()]
        outside = form.xpath("//input[@form=$id]", id=form.get("id", ""))
        values += [(each.name, each.value) for each in outside]
        values += [(button.get("name"), button.get("value"))] if button.get("name") else []
        target = urljoin(self.address, button.get("formaction") or form.get("action"))
        if not files:
            return Page(target, urlencode(values), headers)
        parts = [(f'"{name}"', text.encode()) for name, text in values]
        parts += [(f'"{name}"; filename="{name}"', data) for name, data in files.items()]
        head = "--cut\r\nContent-Disposition: form-data; name={}\r\n\r\n"
        body = b"".join(head.format(name).encode() + data + b"\r\n" for name, data in parts)
        kind = {"Content-Type": "multipart/form-data; boundary=cut"}
        return Page(target, body + b"--cut--\r\n", kind)

    def agree(self, words, typed=()):
        """Press a button, and again if the page shows how it has read the form."""
        page = self.press(words, typed)
        return page.press(words) if "Check how the marked fields were read" in page.text else page

    def choose(self, words):
        """Return the answer of the radio button that begins with these words, to be typed."""
        path = "//label[starts-with(normalize-space(), $words)]/input[@type='radio']"
        return {each.name: each.get("value") for each in self.tree.xpath(path, words=words)}

    @property
    def mistakes(self):
        """The message at each field that is marked as wrong, by the field's id."""
        said = self.tree.xpath("//*[@data-state='wrong']/p[@class='says']")
        return {each.get("id").removesuffix("-says"): each.text_content() for each in said}

    @property
    def conflict(self):
        """The stored and the typed text of the first conflict."""
        return self.cells("//q")[:2]

    def upload(self, data):
        return self.press("Preview", {"file": data})

    def get(self, address):
        return Page(urljoin(self.address, address))

    def json(self, address):
        return json.loads(self.get(address).data)

    def cells(self, path):
        return [" ".join(each.text_content().split()) for each in self.tree.xpath(path)]
