"""Embeds the user's logo in the page."""

import base64
import io
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image, ImageOps

from fieldlife.diagnostics.report import BAD_LOGO
from fieldlife.schemas.base import Notice

LARGEST_SVG = 1_000_000
MOST_PIXELS = (900, 300)


def embed_logo(path: Path | None) -> tuple[str | None, list[Notice]]:
    """The logo as a data URL; or None and a warning, since a bad logo must not stop a run."""
    if path is None:
        return None, []
    try:
        kind, content = _svg(path) if path.suffix.lower() == ".svg" else _picture(path)
    except FileNotFoundError:
        fault = "does not exist"
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        fault = "cannot be read as a picture"
    else:
        return f"data:image/{kind};base64,{base64.b64encode(content).decode()}", []
    return None, [BAD_LOGO(name=path.name, fault=fault)]


def _svg(path: Path) -> tuple[str, bytes]:
    too_large = path.stat().st_size > LARGEST_SVG
    if too_large or not ElementTree.parse(path).getroot().tag.endswith("svg"):
        raise ValueError(path)
    return "svg+xml", path.read_bytes()


def _picture(path: Path) -> tuple[str, bytes]:
    with Image.open(path, formats=("PNG", "JPEG", "GIF", "WEBP")) as opened, io.BytesIO() as file:
        image = ImageOps.exif_transpose(opened).convert("RGBA")
        image.thumbnail(MOST_PIXELS)
        image.save(file, "PNG")
        return "png", file.getvalue()
