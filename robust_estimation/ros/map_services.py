"""fromLL, toLL and datum: the services of robot_localization's navsat_transform_node, with its types.

An altitude of 0 is taken as given. Under an origin at 640 m, that brings a waypoint nearer to the origin by
10 cm a kilometre. A new datum keeps the state, so the published position jumps. It outlasts a reset, and the
parameter `datum` keeps its old value.
"""

from __future__ import annotations

import math
from typing import Any

from rclpy.node import Node

from robust_estimation.errors import InputError
from robust_estimation.navigation.estimator import Estimator

try:
    from robot_localization.srv import FromLL, SetDatum, ToLL
except ImportError:
    FromLL = SetDatum = ToLL = None

Triple = tuple[float, float, float]

_NO_ANSWER = (math.nan, math.nan, math.nan)  # the responses have no field for failure, and zeros are a place
_MAP_FROM_GEODETIC = (
    "+proj=pipeline +step +proj=axisswap +order=2,1 +step +proj=unitconvert +xy_in=deg +xy_out=rad "
    "+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0={} +lon_0={} +h_0={}"
)


class MapServices:
    """fromLL and toLL appear only once the map has an origin, so that a client waits for a true answer."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator = node, estimator
        self._offered = False
        if SetDatum is None:
            node.get_logger().info(
                "the services fromLL, toLL and datum are off: install robot_localization, for their types"
            )
            return
        from pyproj import Transformer  # slow to load, so neither in a callback nor where it is not needed

        self._pipeline = Transformer.from_pipeline
        node.create_service(SetDatum, "datum", self._set_datum)

    def offer_conversions(self) -> None:
        if SetDatum is not None and not self._offered:
            self._offered = True
            self._node.create_service(FromLL, "fromLL", self._from_geodetic)
            self._node.create_service(ToLL, "toLL", self._to_geodetic)

    def _from_geodetic(self, request: Any, response: Any) -> Any:
        given, point = request.ll_point, response.map_point
        point.x, point.y, point.z = self._convert("fromLL", (given.latitude, given.longitude, given.altitude))
        return response

    def _to_geodetic(self, request: Any, response: Any) -> Any:
        given, point = request.map_point, response.ll_point
        point.latitude, point.longitude, point.altitude = self._convert("toLL", (given.x, given.y, given.z))
        return response

    def _convert(self, service: str, point: Triple) -> Triple:
        if (origin := self._estimator.status().origin) is None:
            cause = "the map has no origin since the reset: wait for a fix, or set a datum"
        else:
            forward = service == "fromLL"
            if forward and math.isnan(point[2]):  # how a GeoPoint says that it has no altitude
                point = point[0], point[1], origin[2]
            transformer = self._pipeline(_MAP_FROM_GEODETIC.format(*origin))
            answer = transformer.transform(*point, direction="FORWARD" if forward else "INVERSE")
            if all(map(math.isfinite, answer)):
                return answer
            wanted = "latitude and longitude in degrees" if forward else "a point of the map in metres"
            cause = f"{point} is no place: give {wanted}"
        self._node.get_logger().warning(f"{service} answers NaN, as {cause}")
        return _NO_ANSWER

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        logger, altitude = self._node.get_logger(), place.altitude
        if math.isnan(altitude):
            altitude = (self._estimator.status().origin or (0.0, 0.0, 0.0))[2]
        try:
            self._estimator.set_datum(place.latitude, place.longitude, altitude)
        except InputError as error:
            logger.warning(f"datum refused: {error}")
            return response
        logger.info(f"the map's origin is now {place.latitude:.9f} {place.longitude:.9f} {altitude:.3f}")
        if math.hypot(turn.x, turn.y, turn.z) > 1e-6:
            logger.warning("the datum's orientation is ignored: the map is always east-north-up")
        self.offer_conversions()
        return response
