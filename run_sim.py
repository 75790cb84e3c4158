"""stationsim's command line, for a checkout: python run_sim.py scenarios/summer.yaml"""

from sim.cli import main

if __name__ == "__main__":
    main()
