"""A photograph on disk. Its EXIF says all that a report needs to lay it on the map."""

import io
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from PIL import ExifTags, Image

from bounomodes.field.frame import Frame
from bounomodes.flight.mapping.view import Angles, View

FORMAT = 1
PHOTOS, MOSAIC = "photos", "mosaic"  # folders beside the journals
CLOSE_ENDING = "-close.jpg"  # of the name of a close look's photograph
GPS = ExifTags.GPS


class CameraPose(msgspec.Struct, frozen=True):
    """Where the camera was. It is the JSON in a photograph's ImageDescription."""

    format: int
    time_s: float  # on the journal's clock
    lat: float
    lon: float
    height_m: float
    angles_deg: Angles
    fov_deg: tuple[float, float]

    def view(self, frame: Frame) -> View:
        point = frame.to_metres(self.lat, self.lon)
        return View(point, self.height_m, self.angles_deg, self.fov_deg)


def compress(image: Image.Image, kind: str = "JPEG", exif: bytes = b"") -> bytes:
    file = io.BytesIO()
    image.save(file, kind, quality=80, method=0, exif=exif)
    return file.getvalue()


def with_exif(jpeg: bytes, exif: bytes) -> bytes:
    """A JPEG that has none, given its EXIF: a segment right after the start marker."""
    return b"".join([jpeg[:2], b"\xff\xe1", (len(exif) + 2).to_bytes(2), exif, jpeg[2:]])


def photo_exif(pose: CameraPose, subject: tuple[float, float], unix_s: float) -> bytes:
    """Its GPS position is `subject`, the ground to walk to."""
    when, (lat, lon) = datetime.fromtimestamp(unix_s, UTC), subject
    exif = Image.Exif()
    exif[ExifTags.Base.Software] = "Bounomodes"
    exif[ExifTags.Base.ImageDescription] = msgspec.json.encode(pose).decode()
    exif[ExifTags.IFD.Exif] = {
        ExifTags.Base.DateTimeOriginal: f"{when:%Y:%m:%d %H:%M:%S}",
        ExifTags.Base.OffsetTimeOriginal: "+00:00",
    }
    exif[ExifTags.IFD.GPSInfo] = {
        GPS.GPSVersionID: bytes((2, 3, 0, 0)),
        GPS.GPSLatitudeRef: "N" if lat >= 0 else "S",
        GPS.GPSLatitude: _sexagesimal(lat),
        GPS.GPSLongitudeRef: "E" if lon >= 0 else "W",
        GPS.GPSLongitude: _sexagesimal(lon),
        GPS.GPSImgDirectionRef: "T",
        GPS.GPSImgDirection: round(pose.angles_deg[2], 1) % 360,
        GPS.GPSMapDatum: "WGS-84",
    }
    return exif.tobytes()


def read_pose(path: Path) -> CameraPose | None:
    """A photograph's pose, or None if it is damaged, of a later format, or not one of ours."""
    try:
        with Image.open(path) as image:
            description = image.getexif().get(ExifTags.Base.ImageDescription, "")
        pose = msgspec.json.decode(description, type=CameraPose)
    except (OSError, ValueError, TypeError, SyntaxError, Image.DecompressionBombError):
        return None
    sound = pose.height_m > 0 and all(0 < angle < 180 for angle in pose.fov_deg)
    return pose if pose.format == FORMAT and sound else None


def _sexagesimal(degrees: float) -> tuple[float, float, float]:
    minutes, milliseconds = divmod(round(abs(degrees) * 3_600_000), 60_000)
    return float(minutes // 60), float(minutes % 60), milliseconds / 1000
