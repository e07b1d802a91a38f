"""Run by smooth_speed.py in EMagPy's own environment: SURVEY METHOD OUTPUT DEPTH..."""

import sys
import time

import numpy as np
from emagpy import Problem

survey, method, output, *depths = sys.argv[1:]
problem = Problem()
problem.createSurvey(survey)
problem.setInit(depths0=[float(depth) for depth in depths])
start = time.perf_counter()
problem.invert(forwardModel="FSlin", method=method, alpha=0.07, njobs=1, dump=lambda text: None)
np.savez(output, seconds=time.perf_counter() - start, conductivity=problem.models[0])
