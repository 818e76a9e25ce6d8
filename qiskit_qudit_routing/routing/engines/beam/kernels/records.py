"""The codes and record layouts that the kernels share with the Python around them."""

from __future__ import annotations

from ....._jit.arrays import record_type

# Instructions of a plan. A candidate's actions go by the same codes.
COPY = 0  # Subject: a qubit, copied from site a to site b.
UNCOPY = 1  # Its copy on b is cleared from a.
MOVE = 2  # It goes from a to b.
SWAP = 3  # It goes from a to b, and the qubit in detail the other way.
SWAP_IN_GATE = 4  # The same, with the term in detail put off until now to merge with it.
ALLOCATE = 5  # It is a scratch qubit, and takes an empty bit of a.
RELEASE = 6
FIRE = 7  # Subject: a term, with its operands on a, b and c.
FIRE_AND_SWAP = 8  # Its two operands also change places.
FIRE_ACROSS = 9  # A CZ by a bridge over site c.
FIRE_ON_QUTRIT = 10  # A CCZ on three sites in a row; detail is the operand in the middle.
FIRE_ON_QUBITS = 11
FIRE_TURNING_LEFT = 12  # The same, and the middle operand changes places with the one before it.
FIRE_TURNING_RIGHT = 13
# Actions that leave no instruction.
WAIT = 14
DROP_COPIES = 15

INSTRUCTION = record_type(
    code="i4",
    subject="i4",
    a="i4",
    b="i4",
    c="i4",
    detail="i4",
    layers="f4",  # How long it takes.
    previous="i4",
)

# What the search is given.
SITE_FACTS = record_type(
    first_link="i4", end_link="i4", capacity="i4", levels="i4", hold_cost="f4", idle_cost="f4"
)
LINK = record_type(
    site="i4",
    weight="f4",  # The cost of a plain gate.
    layers="f4",
    length="f4",  # As in the table of distances.
)
COSTS = record_type(  # The chip's StepCosts.
    one_raised="f4",
    two_raised="f4",
    fill_from_plain="f4",
    fill_from_raised="f4",
    move_with_plain="f4",
    move_with_raised="f4",
    level_with_plain="f4",
    level_with_raised="f4",
    level_with_level="f4",
    level_in_swap="f4",
    lift_from_plain="f4",
    lift_from_level="f4",
    both_bits_with_plain="f4",
    both_bits_with_raised="f4",
    in_site="f4",
    rotation="f4",
)
RULES = record_type(
    # The score's constants: see beam.py.
    hop_cost="f4",
    pair_cost="f4",  # The most that a pair of neighbours is expected to pay.
    toffoli_cost="f4",  # What three in a row pay.
    foresight="f4",  # The weight of a term that is next on all its qubits.
    decay="f4",  # The factor for each term before it.
    decay_in_run="f4",  # The same, for a term before it in the same run.
    horizon="i4",
    meeting_bonus="f4",
    homing_cost="f4",
    depth_cost="f4",
    softness="f4",
    expected_depth="f4",
    noise="f4",
    seed="i8",
    # What a plan finally pays.
    layer_cost="f4",
    time_follows_cost="?",  # A step takes a layer for each unit of its cost, not for each gate.
    # Which term comes next: see beam.py.
    picks_terms="?",
    haste="f4",
    patience="f4",
    # What is allowed.
    backward="?",
    eager="?",  # Fire a ready term as soon as its operands are neighbours.
    has_homes="?",
    fixed_homes="?",
    may_move="?",
    may_swap="?",
    may_share="?",
    may_meet="?",
    may_bridge="?",
)

# The state of one candidate.
SLOT = record_type(
    qubit="i4",
    parent="i4",  # The slot that it was copied from; -1 at the root.
    older="i4",  # The qubit's previous slot, in order of creation.
    clearing="f4",  # What it is expected to cost to clear this copy.
)
SITE = record_type(
    load="i1",
    raised="?",
    in_use="?",  # It has held a qubit.
    has_open_gate="?",  # A one-site gate here would merge with the one before.
    clock="f4",
    last_fired="i4",  # The term that was the last thing to take its time, or -1.
    owner="i4",  # The qubit whose home it is, or -1.
)
QUBIT = record_type(
    root="i4",  # The slot that remains when its copies go; -1 for unborn scratch.
    tip="i4",  # The slot from which it acts next.
    newest="i4",
    size="i4",
    home="i4",  # A site of its own, where it could end; -1 if it needs none.
    lane="i4",  # Its first term that is not done, as an index into the lanes.
    run="i4",  # That term's run.
    shape="i4",  # A hash of the sites that hold it.
    lifted="?",  # It takes all three levels of its site.
    turned="?",  # The one-qubit gate before its run is still to be written.
    done="i8",  # Bit k is set if the term k places after that one is done.
    recent_run="i4",  # The run in which it last acted.
    recent="(3,)i4",  # Terms of that run, fired from where it is, that could merge with a SWAP.
)
TALLY = record_type(  # See beam.py.
    cost="f8",
    clearing="f8",
    usual="f8",
    outlook="f8",
    homing="f8",
    crowding="f8",
    opening="f8",
    signature="i8",
    depth="f4",
    last_instruction="i4",
    copies_barred="?",  # For the rest of this term.
)

# The search's own bookkeeping.
LANE = record_type(
    term="i4",
    run="i4",
    following="i4",  # The qubit's next entry whose term the beam has not yet taken.
    weight="f4",  # 1 for its first such term, less for later ones, and 0 past the horizon.
)
QUEUE = record_type(
    head="i4",  # The qubit's first entry in the lanes whose term the beam has not yet taken.
    favourite="i4",  # Its ready term that should come first, or -1.
    lateness="f4",  # That term's.
    tip="i4",  # Where the leader had the qubit when that was worked out; -2 to have it redone.
)
TERM_STATUS = record_type(
    weight="f4",
    usual_cost="f4",
    position="i4",  # In the order that the pass was given.
    visit="i8",
)
CHOICE = record_type(score="f8", signature="i8", parent="i4", action="i4", operand="i4", where="i4")
MOVE_TO_TRY = record_type(action="i4", operand="i4", where="i4")
COUNTERS = record_type(
    attempt="i8",
    probes="i8",  # Small steps of work that no attempt accounts for.
    touched="i4",
    log_end="i4",
    alive="i4",
    chosen="i4",
    term="i4",
    next_pinned="i4",  # The position of the next term that no other may pass.
    layers="f4",  # Of the gates since the last instruction.
    homing_cost="f4",
    overflowed="?",
)
TIMETABLE = record_type(
    run="i4",
    first="i4",  # The first layer open to the qubit's run.
    end="i4",
    taken="i8",  # Bit k is set if it is busy k layers after the first.
)
