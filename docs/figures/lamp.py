"""Render sample_images/lamp.hdr: a room that one bare bulb lights. Lengths are in metres."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import modimg

SIDE, RAYS = 128, 6  # pixels, and rays along each side of one
EYE, BULB, BULB_RADIUS = np.array([0, 1.15, -2.3]), np.array([-0.55, 1.75, 0.9]), 0.022
ROOM = np.array([[-1.5, 0, -3], [1.5, 2.4, 2]])  # two opposite corners
BALLS = (
    ((0.62, 0.42, 0.9), 0.42, (0.25, 0.4, 0.75)),
    ((-0.5, 0.25, 0.45), 0.25, (0.8, 0.55, 0.15)),
)
BOUNCED = 0.035  # the light that has come off the walls, taken to be even
GLARE = 0.002  # the share of the light that the lens scatters


def distance_to_ball(start, direction, centre, radius):
    offset = start - np.array(centre)
    along = (offset * direction).sum(axis=-1)
    gap = along**2 - (offset**2).sum(axis=-1) + radius**2
    distance = -along - np.sqrt(np.abs(gap))
    return np.where((gap > 0) & (distance > 1e-6), distance, np.inf)


def colour_of_the_room(point, axis):
    x, y, z = np.moveaxis(point, -1, 0)
    colour = np.where((axis == 0)[..., None], (0.5, 0.58, 0.5), (0.65, 0.62, 0.58))
    is_floor, is_light = (axis == 1) & (y < 1), (np.floor(2 * x) + np.floor(2 * z)) % 2 == 0
    colour[is_floor] = np.where(is_light[is_floor, None], (0.7, 0.66, 0.6), (0.2, 0.1, 0.07))
    picture = modimg.read_image(modimg.sample_path("cat")) ** 2.2
    down, across = (1.95 - y) / 0.84, (x + 0.03) / 1.26
    from_middle = np.maximum(np.abs(down - 0.5), np.abs(across - 0.5))
    colour[(axis == 2) & (from_middle < 0.55)] = 0.05
    inside = (axis == 2) & (from_middle < 0.5)
    rows, columns = down[inside] * picture.shape[0], across[inside] * picture.shape[1]
    colour[inside] = 1.6 * picture[rows.astype(int), columns.astype(int)]
    return colour


def rendered():
    angles = (np.arange(SIDE * RAYS) + 0.5) / (SIDE * RAYS) - 0.5
    rays = np.stack(np.broadcast_arrays(angles, -angles[:, None] - 0.06, 1.12), axis=-1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    to_walls = (np.where(rays > 0, ROOM[1], ROOM[0]) - EYE) / rays
    axis, distance = to_walls.argmin(axis=-1), to_walls.min(axis=-1)
    normal = -np.sign(rays) * np.eye(3)[axis]
    colour = colour_of_the_room(EYE + distance[..., None] * rays, axis)
    for centre, radius, paint in BALLS:
        to_ball = distance_to_ball(EYE, rays, centre, radius)
        hit, distance = to_ball < distance, np.minimum(to_ball, distance)
        normal[hit], colour[hit] = (EYE + distance[hit, None] * rays[hit] - centre) / radius, paint

    point = EYE + distance[..., None] * rays
    reach = np.linalg.norm(BULB - point, axis=-1)
    towards = (BULB - point) / reach[..., None]
    direct = (normal * towards).sum(axis=-1).clip(0) / reach**2
    for centre, radius, _ in BALLS:
        direct *= distance_to_ball(point, towards, centre, radius) > reach
    light = colour * (direct + BOUNCED)[..., None]
    light[distance_to_ball(EYE, rays, BULB, BULB_RADIUS) < distance] = BULB_RADIUS**-2
    light = light.reshape(SIDE, RAYS, SIDE, RAYS, 3).mean(axis=(1, 3))
    light += GLARE * gaussian_filter(light, (2, 2, 0))
    return light / light.max()


if __name__ == "__main__":
    modimg.write_image(Path(__file__).parents[2] / "sample_images" / "lamp.hdr", rendered())
