"""The real server, and a client that sends forms as a browser would."""

import http.client
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlencode, urljoin, urlsplit

import lxml.html


@contextmanager
def serving(*arguments, command=(sys.executable, "-m", "asktell"), **options):
    command = [*command, "serve", *map(str, arguments)]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes, **options) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGTERM)
            complaints = server.communicate(timeout=60)[1]
    assert "Traceback" not in complaints, complaints


class Page:
    """What an address gives, after any redirects."""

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
        """A button, by its id or its words, with some fields typed over."""
        (button,) = self.tree.xpath("//button[@id=$words or text()=$words]", words=words)
        form = next(button.iterancestors("form"))
        values = dict(form.form_values()) | dict(typed)
        values |= {button.get("name"): button.get("value")} if button.get("name") else {}
        target = button.get("formaction") or form.get("action") or self.address
        return Page(urljoin(self.address, target), urlencode(values), headers)

    def upload(self, name, data):
        head = f'--cut\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        body = head.encode() + data + b"\r\n--cut--\r\n"
        kind = {"Content-Type": "multipart/form-data; boundary=cut"}
        return Page(urljoin(self.address, "upload"), body, kind)
