"""KML polygons, wherever in the document they are."""

import re
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

import defusedxml
import defusedxml.sax

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.rings import Ring, as_ring

MAX_DEPTH = 200


def read_kml(text: str) -> Drawing:
    # The text is decoded already, so its declaration no longer holds.
    body = re.sub(r"\A<\?xml[^>]*>", "", text.lstrip())
    body = "\n" * text.count("\n", 0, text.index("<")) + body  # keeps the line numbers
    handler = _Polygons()
    try:
        # SAX leaves namespaces alone, so the gx: prefix that exporters forget to declare is fine.
        defusedxml.sax.parseString(body.encode(errors="replace"), handler)
    except defusedxml.DefusedXmlException:
        raise InputError("declares XML entities, which are not expanded") from None
    except SAXParseException as error:
        line = error.getLineNumber()
        raise InputError(f"not valid XML: line {line}: {error.getMessage()}") from None
    return Drawing(handler.parcels)


class _Polygons(ContentHandler):
    """Collects the polygons of a KML document as it is parsed."""

    def __init__(self) -> None:
        super().__init__()
        self.parcels: list[Parcel] = []
        self._open: list[str] = []
        self._text: list[str] = []
        self._name = ""
        self._shapes: list[tuple[Ring, list[Ring]]] = []  # this placemark's; its name may follow
        self._outer: Ring | None = None
        self._holes: list[Ring] = []
        self._rings = self._vertices = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        if len(self._open) >= MAX_DEPTH:
            raise InputError("its XML is nested too deeply")
        self._open.append(name.rpartition(":")[2].lower())
        self._text = []

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        match self._open[-3:]:
            case [*_, "placemark", "name"]:
                self._name = "".join(self._text)
            case ["outerboundaryis", "linearring", "coordinates"]:
                self._outer = self._ring()
            case ["innerboundaryis", "linearring", "coordinates"]:
                self._holes.append(self._ring())
            case [*_, "polygon"]:
                if self._outer is not None:
                    self._shapes.append((self._outer, self._holes))
                self._outer, self._holes = None, []
            case [*_, "placemark"] | [_]:
                self.parcels += [Parcel(self._name, *shape) for shape in self._shapes]
                self._name, self._shapes = "", []
        self._open.pop()

    def _ring(self) -> Ring:
        # The standard allows no space beside a comma, but Google Earth does.
        text = " ".join("".join(self._text).split())
        corners = text.replace(", ", ",").replace(" ,", ",").split()
        self._rings += 1
        self._vertices += len(corners)
        check_size(self._rings, self._vertices)
        points = [corner.rstrip(",").split(",") for corner in corners]
        if odd := next((point for point in points if len(point) not in (2, 3)), None):
            raise InputError(f"expected longitude,latitude[,height], not {','.join(odd)!r:.60}")
        return as_ring(points)
