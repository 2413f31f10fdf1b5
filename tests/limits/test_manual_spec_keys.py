"""What a spec may say: each refusal beside the nearest spec that is accepted. No scan is read."""

import pytest
import yaml
from pydantic import ValidationError

from nhpgrid.project.spec import Spec

VALIDATORS = {
    "subject/anatomy_spec.py": ("SkullSource", "AnatomySpec"),
    "subject/spec.py": ("MatrixSpec", "FrameSpec", "LandmarksSpec", "SubjectSpec"),
    "sites/layout_spec.py": ("Place", "PlaceOrRegion", "LayoutSpec"),
    "sites/spec.py": (
        "CylinderSpec",
        "ZoneSpec",
        "ScrewsSpec",
        "_has_its_surfaces",
        "_suits_its_metric",
    ),
    "project/spec.py": ("_has_one_margin", "_atlases_have_their_template"),
    "coverage/spec.py": ("AtlasSpec", "CoverageSpec"),
    "surgery/arm/spec.py": ("_is_a_sign", "_ascends", "_ascends_or_is_fixed"),
}
pytestmark = pytest.mark.decides(
    *(f"{file}::{name}" for file, names in VALIDATORS.items() for name in names)
)

P, Q = "[1, 2, 3]", "[1, 2, 4]"
NMT = "template: nmt2"
SCALP = "metric: scalp, anatomy: {brain: b, skull: s, scalp: h}"
REGION = "{a: {region: v1, side: left}}"
ROWS = "[[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]"

# In each spec, <x|y> is x in the one that is accepted, and y in the one that is refused.
CASES = [
    ("anatomy: {brain: b, skull: {offset: 2<|, path: s>}}", "either `path`"),
    ("anatomy: {brain: b, skull: {<offset: 2|threshold: 9>}}", "either `path`"),
    ("anatomy: {brain: b, skull: {<path: s|offset: 2>, align: true}}", "cannot be aligned"),
    *(
        (f"anatomy: {{brain: b, skull: {{<path: s|offset: 2>, {key}: '1'}}}}", "has no file")
        for key in ("series", "segment", "label")
    ),
    *(
        (f"anatomy: {{skull: s, brain: {{path: <b|endocast>, {key}: '1'}}}}", "no file of its own")
        for key in ("series", "segment", "label")
    ),
    ("anatomy: {brain: b, t1: m, skull: {path: t1<|, threshold: 9>}}", "no settings of its own"),
    ("anatomy: {brain: b, skull: {path: t1, threshold: 9}<|, t1: m>}", "no settings of its own"),
    (f"{NMT}, anatomy: {{brain: t1<, t1: m|>}}", "needs a T1"),
    (f"{NMT}, anatomy: {{brain: {{path: t1<|, axes: LPS>}}, t1: m}}", "no file of its own"),
    ("anatomy: {brain: endocast<, skull: s|>}", "needs a CT"),
    ("anatomy: {brain: endocast, t1: m, skull: <s|t1>}", "needs a CT"),
    ("metric: scalp, anatomy: {scalp: h<|, skull: s>}", "also needs the brain"),
    ("anatomy: {brain: {path: b, align: true}<, skull: s|>}", "has no CT"),
    ("anatomy: {brain: {path: b, align: true}, skull: <s|{offset: 2}>}", "has no CT"),
    ("anatomy: {brain: {path: b, align: true}, skull: {path: s<|, align: true>}}", "Only one scan"),
    (f"frame: {{matrix: {{rows: {ROWS}<|, path: m>}}}}", "four rows"),
    (f"frame: {{matrix: <{ROWS}|{{}}>}}", "four rows"),
    ("frame: <Auto|level>", "Write `stereotaxic`"),
    (f"frame: {{left_ear: {P}, orbit: {P}<, right_ear: {Q}|>}}", "all three points"),
    ("frame: {matrix: m<|, kind: auto>}", "exactly one way"),
    (f"landmarks: <{{tf: {P}}}|{P}>", "with its name"),
    ("landmarks: {axes: LPS<, path: f|>}", "only for landmarks in a file"),
    ("landmarks: {units: cm<, path: f|>}", "only for landmarks in a file"),
    (f"{NMT}, landmarks: {{template: true<|, auto: true>}}", "not both"),
    (f"anatomy: {{brain: t1, t1: m}}<, {NMT}|>", "needs a template"),
    (f"frame: template<, {NMT}|>", "needs a template"),
    (f"landmarks: template<, {NMT}|>", "needs a template"),
    (f"layout: {{add: {REGION}}}<, {NMT}|>", "needs a template"),
    (f"layout: {{electrodes: {REGION}}}<, {NMT}|>", "needs a template"),
    (f"coverage: {{atlases: charm}}<, {NMT}|>", "needs a template"),
    (f"metric: scalp, anatomy: {{scalp: h}}<|, {NMT}>", "has no brain"),
    ("layout: {add: {a: [0.5, 0<|, 3>]}}", "fixed in mm"),
    ("layout: {add: {a: {ap: 0.5<, ml: 0|>}}}", "both `ap` and `ml`"),
    ("layout: {add: {a: {ml: 0.5<, ap: 0.5|>}}}", "both `ap` and `ml`"),
    (f"layout: {{add: {{a: {{mm: {P}<|, ap: 0.5, ml: 0>}}}}}}", "only `mm`"),
    ("layout: {add: {a: [<0.5|50>, 0]}}", "ap"),
    (f"{NMT}, layout: {{add: {{a: {{region: v1<, side: left|>}}}}}}", "both `region` and `side`"),
    (f"{NMT}, layout: {{add: {{a: {{region: v1, side: left<|, ml: 0>}}}}}}", "no other place"),
    ("layout: {base: default<|, channels: 8>}", "only one of"),
    ("layout: {channels: <512|513>}", "512"),
    (f"keep_out: [{{cylinder: {{start: {P}, end: <{Q}|{P}>, radius: 1}}}}]", "are the same"),
    ("keep_out: [{mesh: m<|, at: [0.5, 0], diameter: 9>}]", "exactly one of"),
    ("keep_out: [{at: [0.5, 0]<, diameter: 9|>}]", "needs its `diameter`"),
    ("keep_out: [{mesh: m<|, diameter: 9>}]", "only with `at`"),
    ("keep_out: [{mesh: m<|, height: 9>}]", "only with `at`"),
    ("keep_out: [{mesh: m, clearance: <0|-0.1>}]", "greater than or equal to 0"),
    ("electrode: {margin: <0|-0.1>}", "greater than or equal to 0"),
    ("adjust: {max_move: <30|31>}", "30"),
    ("screws: {lengths: 2<, count: 1|>}", "Give `count`"),
    ("screws: {lengths: 2<, add: {a: [0.5, 0.5]}|>}", "Give `count`"),
    ("metric: <nhp1020|scalp>", "needs `anatomy.scalp`"),
    ("electrode: {surface: <skull|scalp>}", "needs `anatomy.scalp`"),
    (f"{SCALP}, electrode: {{surface: <scalp|skull>}}", "not on the skull"),
    (f"{SCALP}, layout: <10-20|{{channels: 8}}>", "needs the nhp1020 metric"),
    (f"{NMT}, layout: {{add: {REGION}}}<|, {SCALP}>", "needs the nhp1020 metric"),
    (f"{SCALP}, keep_out: [{{diameter: 9, at: <{{mm: {P}}}|[0.5, 0]>}}]", "has no [ap, ml]"),
    ("exposure: {margin: 6}, guide: {exposure: <6|7>}", "differ"),
    ("exposure: {margin: 6}, guide: {<wall: 2|exposure: 8>}", "differ"),
    (f"{NMT}, coverage: {{atlases: {{a: {{path: <charm|d99>, level: 2}}}}}}", "has levels"),
    (f"{NMT}, coverage: {{atlases: {{a: {{path: <f|d99>, names: n}}}}}}", "already have"),
    ("coverage: {atlases: {<a|Targets>: f}}", "same name"),
    ("coverage: {atlases: {a<|.sensitivity>: f}}", "same name"),
    ("stereotax: {arms: {left: {directions: {ml: <-1|0>}}}}", "must be 1, or -1"),
    ("stereotax: {travel: {ml: [0, <1|0>]}}", "must be smaller"),
    ("stereotax: {travel: {tilt: [0, <0|-1>]}}", "must be smaller"),
    ("stereotax: {max_angle_error: <45|46>}", "45"),
]


def spec_with(case, side):
    start, _, rest = case.partition("<")
    choices, _, end = rest.partition(">")
    keys = yaml.safe_load(f"{{{start}{choices.split('|')[side]}{end}}}")
    return Spec.model_validate({"subject": "a", "anatomy": {"brain": "b", "skull": "s"}} | keys)


@pytest.mark.parametrize(("case", "words"), CASES, ids=range(len(CASES)))
def test_one_is_accepted_and_its_neighbour_refused(case, words):
    spec_with(case, 0)
    with pytest.raises(ValidationError) as refusal:
        spec_with(case, 1)
    assert words in refusal.value.errors()[0]["msg"]
