"""XML read as a stream, so that a large file never stands in memory as a tree."""

import re
from collections.abc import Mapping
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

import defusedxml
import defusedxml.sax

from bounomodes.errors import InputError

MAX_DEPTH = 200


def root_name(text: str) -> str:
    """The first element's name, as `XmlReader` gives names."""
    for found in re.finditer(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([\w.-]+)", text, re.DOTALL):
        if found[1]:
            return found[1].lower()
    return ""


class XmlReader(ContentHandler):
    """A parser that calls `opened` and `closed` for each element, in lower case with no prefix."""

    def __init__(self) -> None:
        super().__init__()
        self.path: list[str] = []  # the elements that are open, the current one last
        self._text: list[str] = []

    def opened(self, attributes: Mapping[str, str]) -> None:
        pass

    def closed(self, text: str) -> None:
        pass

    def parse(self, text: str) -> None:
        # The text is decoded already, so its declaration no longer holds.
        body = re.sub(r"\A<\?xml[^>]*>", "", text.lstrip())
        body = "\n" * text.count("\n", 0, text.find("<")) + body  # keeps the line numbers
        try:
            # SAX leaves namespaces alone, so a prefix that an exporter forgot to declare is fine.
            defusedxml.sax.parseString(body.encode(errors="replace"), self)
        except defusedxml.DefusedXmlException:
            raise InputError("declares XML entities, which are not expanded") from None
        except SAXParseException as error:
            line = error.getLineNumber()
            raise InputError(f"not valid XML: line {line}: {error.getMessage()}") from None

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        if len(self.path) >= MAX_DEPTH:
            raise InputError("its XML is nested too deeply")
        self.path.append(name.rpartition(":")[2].lower())
        self._text = []
        self.opened({key.lower(): value for key, value in attrs.items()})

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        self.closed("".join(self._text))
        self._text = []
        self.path.pop()
