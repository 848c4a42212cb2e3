from ltm.cli.process import run

run()
