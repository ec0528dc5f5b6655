"""rconmf:openproduct"""

from .common.base import Algorithm


class OpenProduct(Algorithm):
    ID = "openproduct"
