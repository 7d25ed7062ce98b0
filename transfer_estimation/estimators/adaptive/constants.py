"""The estimator's constants, each with its unit and its reason.

Priors of calibration are with the sensor models, and those of noise in `levels`.
"""

from transfer_estimation.values import SECOND

# ---------------------------------------------------------------- steps

PERIOD = SECOND // 5
"""Rates are gathered for this long at most before the covariance moves."""
POOL = SECOND // 20
"""A fast sensor's poses are averaged over this long; and a reading that follows a step by less may
do without another."""
HARD_PUSH = 50.0
"""m/s². A reading does without a step only if this would move the body by less than its noise."""
FELT_PUSH = (5.0, 10.0)
"""Under an IMU it is only this many m/s², plus this many times the acceleration that it feels; and
the reading may follow the step by twice as long."""
MOST_TURN = 0.2
"""rad in one step, so that its Jacobian holds."""
PATIENCE = (SECOND, 3 * SECOND // 10)
"""A twist, and an IMU's sample, drive the body for this and two of their intervals."""
UNSEEN = (4.0, 1.0), (0.5, 1.0)
"""The variances of an overdue turn rate and of the rest, over the mean squares of those seen: for a
twist, and for an IMU."""
SLOW_INTERVAL = 0.15
"""s. A velocity that comes less often is compared sample by sample, not as a mean."""

# ---------------------------------------------------------------- what is unknown at the start

ANY_SPEED, ROBOT_SPEED, CLIMB_SPEED = 100.0, 3.0, 1.0
"""m/s: of whatever a position sensor may see; of a robot; and up or down."""
GUESSED_SPEED = 10.0
"""m/s. A velocity that is less sure than this is not carried far beyond the last position."""
ANY_TURN = 0.5
"""rad/s."""
FIRST_TILT = 0.2
"""rad. The first force may hold this much of acceleration and vibration."""
HEADINGS = 6
"""Lanes that search for the heading. Each converges from 1/6 of the circle."""
TRUE_COMPASS = 0.02
"""rad: the offset of a compass that does point north."""
ZERO_YAW = 0.03
"""rad. An IMU whose first yaw is smaller counts from power-on."""
LOST_HEADING = 0.8
"""rad. With a larger standard deviation, the search begins again."""
UNSEEN_HEADING = 0.35
"""rad. With a larger one, the user is told that the heading is unknown."""
UNPLACED = 100.0
"""m: the position's standard deviation while sources have yet to say where the robot is."""

# ---------------------------------------------------------------- motion

STILL = 0.03
"""m/s or rad/s. Slower wheels slip less, and stopped ones not at all."""
TURN_LASTS = 3.0
"""s for which a turn that nothing measures goes on."""
SPEED_LASTS = (1.0, 120.0)
"""s: the least and the most for which a velocity does. Between them it is learned."""
STEERED_SPEED_LASTS = 30.0
"""s for which the speed of silent wheels lasts, while a gyro still steers it."""
UNSEEN_TILT = 1e-5
"""rad²/s³ for a body whose tilt nothing measures any more."""
DRIFT_ACROSS = 0.33
"""The wheels' drift across their way and upwards, relative to along it."""
SLIDING = 0.1
"""A wheeled body's unmeasured acceleration across its way, in variance, relative to along it."""
TRACK_MEMORY = 60.0
"""s over which the track's usual speed, straightness and extent are taken."""
SLIP_TURNING, SLIP_ROLLING = 0.25, 0.02
"""Wheels err by this share of a turn, and by this many rad/m."""
SLIP_SPEED = 0.5
"""m/s. Slower wheels slip as much as at this speed, unless they stand."""
WHEEL_TIMING = 0.05
"""s by which wheels and an IMU may differ, from smoothing in their drivers."""
BRISK_TURN = 0.3
"""rad/s, at which wheels drift three times as fast as on a straight."""
REST_SPEED, REST_TURN, REST_AFTER = 0.1, 0.02, SECOND
"""A body under this m/s and rad/s for this long may be at rest."""
AT_REST = (0.005, 0.0005)
"""m/s and rad/s that a body at rest still shakes by."""
MOST_SIDESLIP = 0.1
"""Share of the speed. A body that slides more is not on wheels."""
EARTH_RATE = 7.292115e-5
"""rad/s."""

# ---------------------------------------------------------------- slow errors

GNSS_WANDER, GNSS_WANDER_LASTS = 2.0, 35.0
"""m² for a receiver that declares nothing (four times that in height), and s."""
COMPASS_WANDER, COMPASS_WANDER_LASTS, COMPASS_WANDER_TURN = 0.07, 20.0, 1.0
"""rad, at least, for an IMU's yaw. It follows the IMU's own gyro, so their agreeing shows nothing.
The error lasts for this many s, or rad of turning: a magnetic one changes with the heading."""
RANGE_WANDER, RANGE_WANDER_LASTS = 0.02, 0.7
"""m and s: multipath."""
RIPPLE = (0.5, 0.1)
"""s of a wander's change that is quick after all; less for a receiver, which smooths its output."""
WANDER_STEP = 3.0
"""Standard deviations of a wander by which it may step at once, as when a satellite is lost."""
MOST_WANDER = (9.0, 4.0)
"""Standard deviations that it may reach; fewer for a receiver, whose error is better known. Beyond
that, the sensor has jumped or the track is off."""
NEW_QUALITY = 9.0
"""A declared variance that changes by this factor is that of another kind of solution."""
SETTLED = 15.0
"""s of aided track, in which a sensor's wander has shown its size."""
MOST_WANDERS = 14
"""States. Further sensors' wander counts as white noise, so a step's cost is bounded."""
DELAY = 0.05
"""s: how far a driver's stamps are usually off."""
DELAY_AFTER = 5 * SECOND
"""A sensor that starts badly must be accepted for this long before its delay is learned."""
JITTER = 0.01
"""s of travel by which a position may be off at random, against measured motion."""
MOST_DELAYS = 6
"""Sensors whose delay is learned."""
MAP_DRIFT = 0.005
"""Share of the distance from its start by which a pose with no covariance may be off."""

# ---------------------------------------------------------------- evidence, in nats

MOST_EVIDENCE_AT_ONCE = 3.0
"""From one sample, since any one may be an outlier."""
MOST_EVIDENCE = 25.0
"""In all, so that a dispute that has ended is soon forgotten."""
INDEPENDENT = 0.1
"""s. Samples of one channel that are closer together share their errors."""
EVIDENCE_LASTS, MANOEUVRE_LASTS = 30.0, 3.0
"""s."""
SURPRISING = 0.99
"""The share of good samples that are no evidence of trouble."""
STEPPED = 0.9999
"""Without wheels: the share of good fixes that are not taken for a step in their wander."""
FORGIVEN = 0.5
"""What a good sample takes off its channel's surprise, so that scattered outliers never add up."""
LEAN_LASTS = 3.0
"""s over which a channel's innovations are averaged, to show an error that hides in each one."""
REFUTED = 1.5
"""A sample this much against the manoeuvre's lane starts it again, before it follows a fault."""
SUSPECT, CONVICTED, CLEAR_LEAD = 6.0, 12.0, 6.0
"""A lane enters the output; replaces the main one; and must be this far ahead of its rivals."""
CONTESTED = SUSPECT / 2
"""With this much against any channel, a fault may be under way."""
HEAD_STARTS = {"source": 3.0, "constraint": 5.0, "heading": 2.0, "speed": 1.5, "turn": 1.5}
"""These go wrong more often than an IMU or the robot's own position sensor."""
WHOLE_SENSOR = (4.0, 1.0)
"""Against both channels of wheels failing together; and an IMU's, whose yaw follows its gyro."""
OFFENCE = 1.5
"""A further head start for each of a channel's first two exclusions."""
AGILE_FACTOR, AGILE_SUSPECT, AGILE_CONVICTED = 30.0, 2.0, 6.0
"""On the process noise of the lane that watches for manoeuvres, and its thresholds."""
SWERVE_NOISES = (10.0, 0.3)
"""m²/s³ and rad²/s³: hard braking, and a brisk turn."""
CALM_NOISES, CALM_LIFE = (3e-2, 3e-3, 3e-4), 90 * SECOND
"""m²/s³ that a coasting track also starts with, each a nat less likely; and for how long."""
TRUE_COMPASS_ODDS = (8.0, 3.0)
"""For a sensor of heading alone, and for an IMU, pointing north, against each other heading."""
LANE_LIFE = 20 * SECOND
"""After this, a lane with no evidence starts again from the main one, to stay sharp."""
MOST_LANES = 12
"""Of those that leave a channel out. Further channels take turns."""

# ---------------------------------------------------------------- exclusion and return

PROBATION = (2.0, 60.0)
"""s in which a channel must pass tests that it could have failed. It doubles at each offence."""
FAILED = 5.0
"""Nats against a channel on probation, after which it starts again."""
TELLING_TURN, TELLING_SPEED = 0.1, 0.1
"""rad/s and m/s. Slower motion is no test of a rate."""
FROZEN = (2, 20)
"""Exact repeats of a position; and of a range, which is often rounded."""
FROZEN_RATES = (10, 0.5)
"""Exact repeats of all that a noisy IMU reads, and their seconds. Twice that for one axis or for
wheels, and far more for wheels that have repeated themselves before, as coarse encoders do."""
DISPUTE_AFTER = 3 * SECOND
"""If no suspect has a clear lead by then, the user is told."""
PARTED = (8.0, 30.0)
"""Squared standard deviations between a position and dead reckoning. The covariance begins to
cover both at the first. A dispute begins at the second, and ends at the first."""
LEAST_PARTING, FASTEST_PARTING, PARTING_LIFE = 2.0, 2.0, 90 * SECOND
"""m; m/s, beyond which it is dead reckoning that has run away; and how long that can hold out."""
SURE_RECKONING = 3.0
"""m. Dead reckoning that is less sure than this starts no dispute."""
RECKONING_ERROR = {"odometry": 0.03, "inertial": 0.001}
"""Share of the distance by which dead reckoning may be off, beyond what the filter allows for."""
NEWCOMER = 3.0
"""s. A sensor that has agreed with the track for less has never confirmed it."""
CONFIRMED_FOR, OUTVOTED = 90 * SECOND, 10.0
"""For this long after a sensor has confirmed the track, a source must disagree for so many s."""
MOST_WIDENING, MAP_TURN = 25.0, 0.1
"""A jump widens the body's variances by this factor at most; and a pose's, its heading by rad."""
BRISK_NOISE = 1.0
"""m²/s³ that the lane which has jumped allows at most, as a parked vehicle may drive off."""
JUMP_SAMPLES = 3
"""That agree with each other, before the track follows them."""
JUMP_PATIENCE = (1.5, 60.0, 120.0)
"""s. Dead reckoning holds out for three times as long as the sensor had agreed: at least the first,
and at most the second, or the third against GNSS, which does not relocalise as SLAM may."""
PROVEN = 10.0
"""m that dead reckoning must have agreed for, to hold out in full while the body moves."""
NEAR_MISS = 60.0
"""A squared innovation under this is put down to the track's overconfidence."""
LOOP_CLOSURE = 0.05
"""Share of the distance driven that a map's pose may rightly jump by."""
