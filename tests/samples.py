"""C3, Fz and C4 in each format that nhpgrid reads."""

ELC = "NumberPositions= 3\nUnitPosition mm\nPositions\n-61 0 59\n0 61 59\n61 0 59\nLabels\n"
POLHEMUS = (
    "3\t2\n//Probe\n%N\tName\n0\t3\n%F\t0.1\t0\t0\n%F\t0\t0.07\t0\n%F\t0\t-0.07\t0\n"
    "%S\t400\n%N\tC3\n0\t.061\t.059\n%S\t400\n%N\tFz\n.061\t0\t.059\n%S\t400\n%N\tC4\n0\t-.061\t.059\n"
)
FCSV = "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n" + "".join(
    f"1,{point},0,0,0,1,1,1,0,{label},,\n"
    for label, point in (("C3", "61,0,59"), ("Fz", "0,-61,59"), ("C4", "-61,0,59"))
)
BVEF = (
    "<?xml version='1.0' encoding='UTF-8'?>\n<Electrodes>\n"
    + "".join(
        f"<Electrode><Name>{n}</Name><Theta>{t}</Theta><Phi>{p}</Phi><Radius>1</Radius></Electrode>\n"
        for n, t, p in (("C3", -46, 0), ("Fz", 46, 90), ("C4", 46, 0))
    )
    + "</Electrodes>\n"
)
POINTS = (("C3", -61, 0, 59), ("Fz", 0, 61, 59), ("C4", 61, 0, 59))


def rows_of(form, mm_per_unit=1):
    return "".join(
        form.format(i=i, n=name, x=x / mm_per_unit, y=y / mm_per_unit, z=z / mm_per_unit)
        for i, (name, x, y, z) in enumerate(POINTS, 1)
    )


XML_POINT = "<Name>{n}</Name><X>{x}</X><Y>{y}</Y><Z>{z}</Z>"
SAMPLES = {
    "a.bvct": "<File>\n"
    + rows_of(f"<CapTrakElectrode>{XML_POINT}</CapTrakElectrode>\n")
    + "</File>\n",
    "coordinates.xml": "<coordinates>\n"
    + rows_of(f"<sensor>{XML_POINT}<type>0</type></sensor>\n", 10)
    + "</coordinates>\n",
    "a.hpts": "# a cap\n" + rows_of("eeg {n} {x} {y} {z}\n") + "extra 1 5 5 80\n",
    "a.pos": "3\n" + rows_of("{i}\t{n}\t{x}\t{y}\t{z}\n", 10) + "4\t\t0.5\t0.5\t8\n",
    "neuroscan.dat": rows_of("{n} 69 {x} {y} {z}\n", 10) + "Centroid 67 0 0 0\n",
    "simnibs.csv": rows_of("Electrode,{x},{y},{z},{n}\n"),
    "localite.csv": "#,id,x,y,z\n" + rows_of("{i},{n},{x},{y},{z}\n"),
    "brainsight.txt": "# Version: 12\n# Target Name\tLoc. X\tLoc. Y\tLoc. Z\nM1\t-30\t0\t50\n"
    "# Electrode Name\tElectrode Type\tLoc. X\tLoc. Y\tLoc. Z\n"
    + rows_of("{n}\tEEG\t{x}\t{y}\t{z}\n"),
    "commented.txt": "# my cap\n# z y x tag\n" + rows_of("{z} {y} {x} {n}\n"),
    "numbered_by_r.txt": "name x y z\n" + rows_of('"{i}" "{n}" {x} {y} {z}\n'),
    "titled.sfp": "name y x z\n" + rows_of("{n} {y} {x} {z}\n"),
    "typed.sfp": rows_of("{n} {x} {y} {z} EEG\n"),
    "from_r.txt": "x y z\n" + rows_of('"{n}" {x} {y} {z}\n'),
    "als.xyz": "1 0 .719 .695 C3\n2 .719 0 .695 Fz\n3 0 -.719 .695 C4\n",
    "ras.XYZ": "1\t-.719\t0\t.695\tC3\n2\t0\t.719\t.695\tFz\n3\t.719\t0\t.695\tC4\n",
    "cartool.xyz": "3 85\n-61 0 59 C3\n0 61 59 Fz\n61 0 59 C4\n\nMade in 2011, by 2 of us\n",
    "a.sxyz": "3\n-61 0 59 C3\n0 61 59 Fz\n61 0 59 C4\n",
    "a.loc": "1 -90 .256 C3..\n2 0 .256 Fz\n3 90 .256 C4\n",
    "a.sph": "1 90 44 C3\n2 0 44 Fz\n3 -90 44 C4\n",
    "a.sfp": "C3 -0.719 0 0.695\nFz 0 0.719 0.695\nC4 0.719 0 0.695\nEOG n/a n/a n/a\n",
    "besa.elp": "FID Nz 114 90 85\nEEG C3 -46 0 85\nEEG Fz 46 90 85\nEEG C4 46 0 85\n",
    "polhemus.elp": POLHEMUS,
    "lines.elc": ELC + "C3\nFz\nC4\n",
    "line.elc": ELC + "C3 Fz C4\n",
    "lps.fcsv": FCSV,
    "a.bvef": BVEF,
    "a.csd": (
        "// x\nC3 180 44 1 -.719 0 .695 0\nFz 90 44 1 0 .719 .695 0\nC4 0 44 1 .719 0 .695 0\n"
    ),
    "count.ced": "3\n"
    + "".join(
        f"1\t{n}\t{t}\t.256\t{p}\t.695\t{-t}\t44\t1\n"
        for n, t, p in (("C3", -90, "0\t.719"), ("Fz", 0, ".719\t0"), ("C4", 90, "0\t-.719"))
    )
    + "4\tEOG\t\t\t\t\t\t\t\t\n",
    "a.csv": (
        "Cap 3, saved 2024\n\nLABEL;X (cm);Y (cm);Z (cm)\nC3;-6,1;0;5,9\n;;;\nFz;0;6,1;5,9\n"
        "C4;6,1;0;5,9\n"
    ),
    "quoted.csv": 'z,name,x,y\n"59,0",C3,\u221261,0\n59,"Fz",0,61\n59,C4,61,0\n',
    "a.txt": "# a comment\nSite Theta Phi\nC3 -46 0\nFz 46 90  # front\nC4 46 0\n",
    "metric.tsv": "name\tap\tml\nC3\t0.5\t-0.511\nFz\t0.7556\t0\nC4\t0.5\t0.511\n",
}
