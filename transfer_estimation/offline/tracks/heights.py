"""A fix's altitude is above the WGS 84 ellipsoid, but most logs give it above sea level."""

#: The remark for a log that does not say how far sea level is above the ellipsoid.
ABOVE_SEA_LEVEL = (
    "gives heights above sea level, which are used as they are; they can be up to 100 m from "
    "heights above the ellipsoid, such as a ROS driver's"
)
