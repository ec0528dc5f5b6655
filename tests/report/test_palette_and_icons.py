import re

import numpy as np
import pytest
from qgis.PyQt.QtGui import QColor, QImage, QPainter
from qgis.PyQt.QtSvg import QSvgRenderer
from scipy.spatial.distance import pdist

from rconmf.algorithms import ALGORITHMS
from rconmf.rconmf_plugin.core.base.limits import MAX_KNOWN_ENDMEMBERS
from rconmf.rconmf_plugin.palette import RMSE_RAMP, material_colors

# On linear RGB: Machado, Oliveira and Fernandes (2009), at full severity.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
RGB_TO_WHITE_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def cielab(colors, vision="normal"):
    rgb = np.array([list(bytes.fromhex(color[1:])) for color in colors]).T / 255
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    x, y, z = np.cbrt(RGB_TO_WHITE_XYZ @ np.clip(VISION[vision] @ linear, 0, 1))
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_a_material_has_a_colour_of_its_own_whatever_the_count():
    colors = material_colors(MAX_KNOWN_ENDMEMBERS)
    assert len(set(colors)) == MAX_KNOWN_ENDMEMBERS
    assert all(re.fullmatch("#[0-9a-f]{6}", color) for color in colors)
    assert all(material_colors(count) == colors[:count] for count in (1, 5, 30))


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_and_the_ramp_darkens_for_every_reader(vision):
    assert pdist(cielab(material_colors(20), vision)).min() > 10
    assert (np.diff(cielab(RMSE_RAMP, vision)[:, 0]) < -10).all()


@pytest.mark.parametrize("background", ["#ffffff", "#323232"])
@pytest.mark.parametrize("name", ["rconmf", *(algorithm.ID for algorithm in ALGORITHMS)])
def test_icons_stand_out_at_16_pixels(qgis_app, checkout, name, background):
    image = QImage(16, 16, QImage.Format.Format_RGB32)
    image.fill(QColor(background))
    painter = QPainter(image)
    QSvgRenderer(str(checkout / "icons" / f"{name}.svg")).render(painter)
    painter.end()
    lightness = cielab([image.pixelColor(x, y).name() for x, y in np.ndindex(16, 16)])[:, 0]
    assert np.mean(np.abs(lightness - cielab([background])[0, 0]) > 20) > 0.2
