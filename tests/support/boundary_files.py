"""One small field, written in each format: 200 x 100 m with a 40 x 20 m pond."""

import io
import json
import zipfile

import pyproj
import shapefile

from bounomodes.field.frame import Frame

FRAME = Frame(47.4, 8.5)
OUTER_M2, POND_M2 = 20_000, 800
UTM = "EPSG:32632"


def ring(*corners_m):
    """Closed, as (longitude, latitude)."""
    return [FRAME.to_lat_lon(corner)[::-1] for corner in (*corners_m, corners_m[0])]


def box(west, south, east, north):
    return ring((west, south), (east, south), (east, north), (west, north))


OUTER, POND = box(-100, -50, 100, 50), box(0, 0, 40, 20)


def in_utm(points):
    return list(pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True).itransform(points))


def geojson(*polygons, names=(), **members):
    features = [
        {
            "type": "Feature",
            "properties": {"Name": names[index]} if names else None,
            "geometry": {"type": "Polygon", "coordinates": rings},
        }
        for index, rings in enumerate(polygons)
    ]
    collection = {"type": "FeatureCollection", "features": features, **members}
    return json.dumps(collection, ensure_ascii=False, indent=1)


def kml(outer, *holes, name="Pré", encoding="UTF-8"):
    def boundary(side, points):
        text = "\n".join(f"{lon},{lat},0" for lon, lat in points)
        return f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"

    inner = "".join(boundary("innerBoundaryIs", hole) for hole in holes)
    return f"""<?xml version="1.0" encoding="{encoding}"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Farm</name>
<Placemark><name>Gate</name><Point><coordinates>2,46</coordinates></Point></Placemark>
<Placemark><name>{name}</name><gx:drawOrder>1</gx:drawOrder><MultiGeometry><Polygon>
{boundary("outerBoundaryIs", outer)}{inner}</Polygon></MultiGeometry></Placemark>
</Document></kml>"""


def lat_lon(points):
    return [(lat, lon) for lon, lat in points[:-1]]


def plan(surveys=(), inclusions=(), exclusions=(), circles=()):
    zones = [(True, zone) for zone in inclusions] + [(False, zone) for zone in exclusions]
    return json.dumps(
        {
            "fileType": "Plan",
            "mission": {
                "items": [{"complexItemType": "survey", "polygon": lat_lon(s)} for s in surveys]
            },
            "geoFence": {
                "polygons": [{"inclusion": inside, "polygon": lat_lon(z)} for inside, z in zones],
                "circles": [
                    {"inclusion": False, "circle": {"center": FRAME.to_lat_lon(at), "radius": r}}
                    for at, r in circles
                ],
            },
        }
    )


def vertices(command, points):
    return [(command, len(points) - 1, lat, lon) for lat, lon in lat_lon(points)]


def waypoints(items):
    rows = (
        f"{index}\t0\t0\t{command}\t{param1}\t0\t0\t0\t{lat}\t{lon}\t0\t1\n"
        for index, (command, param1, lat, lon) in enumerate(items)
    )
    return "QGC WPL 110\n" + "".join(rows)


def points(corners):
    return "".join(f"{lat} {lon}\n" for lon, lat in corners)


def shapefile_parts(*records, name="Pré", encoding="utf-8"):
    """The files by suffix. Each record is a list of rings, written in the direction given."""
    files = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        writer.field("NAME", "C", 40)
        for rings in records:
            writer.poly([list(points) for points in rings])
            writer.record(name)
    return {suffix: file.getvalue() for suffix, file in files.items()}


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def save(folder, content, name="boundary.dat"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
