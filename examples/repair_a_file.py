"""Repair a video, and list its damage: python repair_a_file.py INPUT OUTPUT"""

import sys

import pyconceal

report = pyconceal.conceal(sys.argv[1], sys.argv[2])
print(f"{report.damaged} of {report.pictures} pictures were damaged")
for picture in report.damage:
    print(f"{picture.time:.2f} s: {picture.lost:.0%} lost, felt for {picture.lasts:.2f} s")
