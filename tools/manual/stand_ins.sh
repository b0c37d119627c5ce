# Stand-ins for the manual's commands that need another machine, or that would change this one.
# Any fempsr command inside one of them runs for real.

# The environment is already active, and CI itself runs the tests and builds the site.
./run() { "$@"; }
source() { [[ $1 == */bin/activate ]]; }
pytest() { command pytest "$@" --version; }
docs/build() { test -x "$CHECKOUT/docs/build"; }

sudo() { [[ $1 == apt-get ]]; }
pip() { [[ $1 == install ]]; }
conda() { [[ $1 == env && -f $CHECKOUT/$4 || $1 == activate ]]; }
module() { [[ $1 == load ]]; }

sbatch() { (SCRATCH=$PWD/scratch && . "./$1"); }
srun() { mpirun -n 2 "$@"; }

docker() {
    if [[ $1 == build ]]; then
        [[ $2 == -f && -f $CHECKOUT/$3 ]]
    else
        # The command follows the image's name.
        while [[ $1 != fempsr ]]; do shift; done
        shift
        "${@/#\/opt\/fempsr/$CHECKOUT}"
    fi
}
