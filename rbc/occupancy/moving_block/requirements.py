"""The requirements on train locations and unresolved objects, and what carries each out.

They stand by the specification's sections. Those on the mute timer and on the dispatcher's commands
are met outside this package, and docs/assurance/conformance.md lists them with all the tests.
"""

from collections.abc import Callable
from typing import NamedTuple

from rbc.occupancy.moving_block.detection import Detection
from rbc.occupancy.moving_block.lengths import Lengths
from rbc.occupancy.moving_block.localising import Localising
from rbc.occupancy.moving_block.track import Track
from rbc.occupancy.moving_block.trains import Trains
from rbc.occupancy.moving_block.unresolved import Unresolved


class Requirement(NamedTuple):
    id: str
    carried_out_by: Callable[..., object]
    effect: str
    stricter: str = ""  # what we ask or do beyond it


# fmt: off
SECTIONS = {
    "Start-up, and lost detection": (
        Requirement("REQ-0020", Detection.unavailable,
            "A TTD whose state is not known counts as occupied, and gets an object."),
        Requirement("REQ-0028", Track.start_up,
            "At start-up, objects cover all track."),
        Requirement("REQ-0029", Track.use_stored,
            "Whole VSS that were stored as free are taken out of those objects."),
    ),
    "6.9.4 to 6.9.7: creating and moving a train location": (
        Requirement("REQ-0063", Trains.reported,
            "A report moves the front, then the rear, and then meets the TTDs (Table 10)."),
        Requirement("REQ-TrainLoc-4, -5", Localising.appear,
            "A train's first placed report makes a location between its safe front ends."),
        Requirement("REQ-TrainLoc-6", Localising._take_length,
            "Train data put its rear a train length behind the min safe front end.",
            "Only a shorter length moves it forwards."),
        Requirement("REQ-TrainLoc-7", Localising.advance,
            "Each report moves its front to the max safe front end.",
            "The rear end follows a train that moves back."),
        Requirement("REQ-TrainLoc-8, -9", Localising._confirm,
            "Integrity that is confirmed in FS, OS or SB moves its rear to the confirmed rear end.",
            "It moves no further than the train's length allows."),
        Requirement("REQ-TrainLoc-13", Localising.appear,
            "A train that appears on clear track raises an alarm."),
    ),
    "6.9.8: TTDs and train locations": (
        Requirement("REQ-TTD-1", Detection.train_reported,
            "A TTD may report before its train. A later report shows whether it was that train."),
        Requirement("REQ-TTD-2, -4", Localising._shorten_front,
            "Clear TTDs shorten the front of a location, but not below the train's length."),
        Requirement("REQ-TTD-3", Localising._shorten_rear,
            "Clear TTDs shorten the rear of a location, up to the max safe rear end."),
        Requirement("REQ-TTD-5", Detection._becomes_occupied,
            "A TTD that becomes occupied in a lost train's authority extends that train's object."),
    ),
    "6.9.8 and 6.9.9: losing a train": (
        Requirement("REQ-0039, REQ-0040, REQ-TrainLoc-10", Localising.lose,
            "The location of a lost train becomes an object, up to the end of its authority."),
    ),
    "6.9.10: integrity": (
        Requirement("REQ-0027, REQ-LossTI-5", Localising._confirm,
            "A confirmation marks the integrity as confirmed, and restarts the wait timer."),
        Requirement("REQ-LossTI-2", Localising._take_rear,
            "A report of lost integrity ends that."),
        Requirement("REQ-LossTI-7", Localising._take_length,
            "So does another train length."),
        Requirement("REQ-LossTI-4", Localising._wait_integrity_expired,
            "So does the expiry of the wait timer, which is put off in a radio hole."),
    ),
    "6.10.3 to 6.10.5: recorded lengths, and sweeping": (
        Requirement("REQ-TrackStatus-16, -27", Localising.lose,
            "The object of a lost train records its length, if its integrity was confirmed."),
        Requirement("REQ-TrackStatus-3", Lengths.associate,
            "A train that starts within one object with a recorded length is associated with it.",
            "It must be the same engine, or stand where the recorded vehicles were left."),
        Requirement("REQ-TrackStatus-8", Lengths.changed,
            "A train that becomes longer with no recorded length to explain it raises an alarm."),
        Requirement("REQ-TrackStatus-9", Lengths._replace,
            "A train that confirms the recorded length deletes the object.",
            "A TTD that the object has taken in keeps an object of its own."),
        Requirement("REQ-TrackStatus-25", Lengths.changed,
            "A train that becomes shorter leaves an object, and is associated with it."),
        Requirement("REQ-TrackStatus-10, -13", Lengths._account,
            "A shorter train takes its length off the recorded one, and clears what is under it."),
        Requirement("REQ-TrackStatus-11", Unresolved.shrink,
            "An object that is split stays one object, so all its parts have the recorded length."),
        Requirement("REQ-TrackStatus-12", Lengths.confirmed,
            "A confirmation by the driver only takes the length off."),
        Requirement("REQ-TrackStatus-14, -15", Unresolved.train_moved,
            "A train clears what its front has passed of a sweepable object, and what is under it.",
            "One with a recorded length is not cleared under a train that has yet to confirm."),
        Requirement("REQ-TrackStatus-19", Unresolved._drop_short_parts,
            "A part that is no longer than `min_unresolved` is removed.",
            "That is only after a reduction, and not if it adjoins another object or is the "
            "last part of a known train's."),
    ),
    "6.10.6: TTDs and objects, and propagation": (
        Requirement("REQ-TTD-7", Detection._clear,
            "A TTD that falls clear is taken out of every object that a TTD can detect."),
        Requirement("REQ-TTD-8", Detection._keep_recorded_length,
            "What is left is extended again to its recorded length."),
        Requirement("REQ-TTD-9, -10", Detection._unexplained,
            "An unexpected occupation makes an object, or extends one with a recorded length "
            "from the next TTD."),
        Requirement("REQ-TTD-11", Track.reset,
            "The dispatcher can clear the object of a failed TTD."),
        Requirement("REQ-TTD-12", Detection._clear,
            "When a TTD falls clear and no train has left it, its objects move on to the sections "
            "next to it that are not clear.",
            "That of a lost train with a recorded length does not, within that train's authority."),
        Requirement("REQ-TrainLoc-14", Unresolved.propagate,
            "When its timer expires, an object spreads both ways to a train or the TTD's limit."),
        Requirement("REQ-TrainLoc-17", Unresolved.train_moved,
            "An object that has spread to a train's rear follows that train to the TTD's limit."),
        Requirement("REQ-TrainLoc-15, -16", Localising._may_have_rolled,
            "A train that stays unconfirmed for too long gets an object in rear, up to the TTD's "
            "limit."),
    ),
}
# fmt: on
