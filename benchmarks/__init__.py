"""busplan beside what an analyst would write, on the same data in the same run: make bench"""
