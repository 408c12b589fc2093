"""The reactor on four processes. Any concurrent.futures.Executor will do."""

from concurrent.futures import ProcessPoolExecutor

from reactor import campaign, report, simulate

import asktell

if __name__ == "__main__":
    with campaign("pool.db") as opt, ProcessPoolExecutor(4) as pool:
        asktell.run(opt, simulate, executor=pool, workers=4, progress=True)
        report(opt)
