"""One small trace, saved in the ways that people save it."""

import gzip

CLEAN = "time_s,59,Acetone\n0,1234.5,-2\n0.5,0.25,3000\n1,7,4\n"
ROWS = CLEAN.partition("\n")[2]
VALUES = [[1234.5, -2], [0.25, 3000], [7, 4]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": 'time_s,59,Acetone\n0,"1234,5",-2\n"0,5","0,25",3000\n1,7,4\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("3000", '"3,000"'),
    "thousands commas and tabs": CLEAN.replace(",", "\t").replace("3000", "3,000"),
    "thousands points": GERMAN.replace("3000", "3.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("3000", "3\xa0000"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "exponents and signs": "time_s,59,Acetone\n0.,1.2345E3,−2\n.5,+2.5e-01,3E+003\n1,７,04\n",
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": 'Time course, 5" tube; subject 4\n\n' + CLEAN,
    "export details": "Date,2024-03-01,\nTime,10:30,\nRate,2,\n,,\n" + CLEAN,
    "details just above": "Time,10:30\n" + CLEAN,
    "details as a table": "Date,Operator,Site\n2024-03-01,A,B\n\n" + CLEAN,
    "comments": "# time, as logged\n# by hand\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "separator hint": "sep=;\n" + GERMAN,
    "units row": "Time,59,Acetone\ns,cps,ppb\n" + ROWS,
    "bracketed units row": "Time,59,Acetone\n[seconds],,(ppb)\n" + ROWS,
    "wrapped heading": '"Time\n(s)",59,Acetone\n' + ROWS,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \nNA,NA,NA\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')}\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows": "time_s,59,Acetone\n" + ROWS.replace("\n", ",\n"),
    "trailing separator in header": "time_s,59,Acetone,\n" + ROWS,
    "R write.csv": '"","Time..s.","X59","Acetone"\n"1",0,1234.5,-2\n"2",0.5,0.25,3000\n"3",1,7,4\n',
    "R write.csv twice": '"","X","time_s","X59","Acetone"\n"1",1,0,1234.5,-2\n"2",2,0.5,0.25,3000\n"3",3,1,7,4\n',
    "R write.table": '"time_s" "X59" "Acetone"\n"a" 0 1234.5 -2\n"b" 0.5 0.25 3000\n"c" 1 7 4\n',
    "R write.table unquoted": "time_s\t59\tAcetone\n1\t0\t1234.5\t-2\n2\t0.5\t0.25\t3000\n3\t1\t7\t4\n",
    "pandas": ",Unnamed: 0,time_s,59,Acetone\n0,0,0,1234.5,-2\n1,1,0.5,0.25,3000\n2,2,1,7,4\n",
    "time last": "59,Acetone,time_s\n1234.5,-2,0\n0.25,3000,0.5\n7,4,1\n",
}
