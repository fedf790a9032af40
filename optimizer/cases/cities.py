"""Large Chinese cities for synthetic cases, with latitude and longitude to a tenth of a degree."""

from collections.abc import Iterator

import numpy as np

CITIES = {
    "Shanghai": (31.2, 121.5),
    "Beijing": (39.9, 116.4),
    "Guangzhou": (23.1, 113.3),
    "Shenzhen": (22.5, 114.1),
    "Chengdu": (30.7, 104.1),
    "Chongqing": (29.6, 106.6),
    "Wuhan": (30.6, 114.3),
    "Tianjin": (39.1, 117.2),
    "Nanjing": (32.1, 118.8),
    "Hangzhou": (30.3, 120.2),
    "Xi'an": (34.3, 108.9),
    "Zhengzhou": (34.7, 113.6),
    "Qingdao": (36.1, 120.4),
    "Jinan": (36.7, 117.0),
    "Yantai": (37.5, 121.4),
    "Shenyang": (41.8, 123.4),
    "Dalian": (38.9, 121.6),
    "Changchun": (43.9, 125.3),
    "Harbin": (45.8, 126.6),
    "Changsha": (28.2, 113.0),
    "Hefei": (31.8, 117.2),
    "Fuzhou": (26.1, 119.3),
    "Ningde": (26.7, 119.5),
    "Xiamen": (24.5, 118.1),
    "Ningbo": (29.9, 121.6),
    "Wenzhou": (28.0, 120.7),
    "Suzhou": (31.3, 120.6),
    "Xuzhou": (34.3, 117.2),
    "Nanchang": (28.7, 115.9),
    "Shijiazhuang": (38.0, 114.5),
    "Taiyuan": (37.9, 112.5),
    "Luoyang": (34.6, 112.5),
    "Xiangyang": (32.0, 112.1),
    "Liuzhou": (24.3, 109.4),
    "Nanning": (22.8, 108.3),
    "Guiyang": (26.6, 106.7),
    "Kunming": (25.0, 102.7),
    "Lanzhou": (36.1, 103.8),
    "Yinchuan": (38.5, 106.2),
    "Hohhot": (40.8, 111.7),
}


def draw_places(
    count: int, label: str, within_degrees: float, random: np.random.Generator
) -> Iterator[tuple[str, float, float]]:
    """Draw named places near cities, which repeat only once all are used."""
    cities = random.permutation(list(CITIES)).tolist()
    for index in range(count):
        lap, position = divmod(index, len(cities))
        city = cities[position]
        lat, lon = (
            round(at + random.uniform(-within_degrees, within_degrees), 2) for at in CITIES[city]
        )
        yield city + label + (f" {lap + 1}" if lap else ""), lat, lon
