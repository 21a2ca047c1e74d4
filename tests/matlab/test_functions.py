"""The functions for MATLAB, run by Octave from a folder with an awkward name and with no facered on the PATH."""

import os
import shutil
import subprocess

import pytest

from facered_cli.cli.main import run

OCTAVE, PATH = shutil.which("octave-cli"), "/usr/bin:/bin"
needs_octave = pytest.mark.skipif(OCTAVE is None, reason="Octave is missing, so the functions for MATLAB were not run")

PRELUDE = """
quiet.fid = 0; e = @(i, j) reshape((full(sparse(i, j, 1, 3, 3)) + full(sparse(j, i, 1, 3, 3))) / 2, 1, 9);
% The least eigenvalue of M is 2 - sqrt(2).
M = [2 1 0; 1 2 1; 0 1 2]; trace3 = reshape(eye(3), 1, 9); K.s = 3; least = 2 - sqrt(2);
% X11 = 0 and X22 + 2 X13 = 1, at the cost X22: the value is 1, and the dual's 0.
gap = {[e(1, 1); e(2, 2) + 2 * e(1, 3)], [0; 1], e(2, 2)', K};
yalmip = struct('f', 0, 'l', 0, 'c', 0, 'q', 0, 'r', 0, 'e', 0, 'p', 0, 's', 3, 'rank', 3, 'dualrank', 3, ...
    'scomplex', [], 'xcomplex', [], 'sos', struct('type', []), 'm', 0, 'schur_funs', {{@sin}});
"""
SCRIPTS = {
    "optimal": """
        [x, y, info] = facered(trace3, 1, M(:), K, quiet);
        assert([y, M(:)' * x, info.value], [least least least], 1e-8);
        assert([info.pinf, info.dinf, info.numerr, info.feasratio], [0 0 0 1]);
        assert(info.iter > 0 && info.cpusec > 0 && strcmp(info.status, 'optimal') && isempty(lastwarn()));
        [~, y] = facered(sparse(trace3'), 1, sparse(M(:)'), K, struct('fid', 0, 'eps', 1e-10, 'chol', struct('a', 1)));
        assert(y, least, 1e-9);
        [~, y, info] = facered(trace3, 1, M(:), K, struct('fid', 0, 'eps', 1e-30));
        assert(info.numerr == 1 && abs(y - least) < 1e-9 && ~isempty(strfind(lastwarn(), 'pars.eps')));""",
    "arguments left out": """
        assert(facered([1 1], 1, [2; 3]), [1; 0], 1e-7);
        assert(facered(int8([1; 1]), 1, [2 3], [], []), [1; 0], 1e-7);
        x = facered([1 1 1], 3); assert(sum(x), 3, 1e-7); assert(all(x >= 0));
        [~, y] = facered([1 -1], 0, [2; -1]); assert(y >= 1 && y <= 2);
        x = facered(trace3, 1, K); assert(trace3 * x, 1, 1e-7);
        assert(evalc('x = facered(trace3, 2, K, quiet);'), ''); assert(trace3 * x, 2, 1e-7);
        [~, y] = facered(trace3, -M(:), K); assert(y < -2 - sqrt(2) + 1e-7);
        assert(evalc('[~, y] = facered(trace3, -M(:), K, quiet);'), ''); assert(y < -2 - sqrt(2) + 1e-7);
        [~, y, info] = facered(eye(2), [-1; -2]); assert(~info.pinf && all(y <= [-1; -2]));
        assert(facered([1 0; 0 1; 1 1], [1; 2; 3], struct('l', 2)), [1; 2], 1e-7);""",
    "the other side is infeasible": """
        % X22 = 0 gives 2 X12 the value 0, and [0 1; 1 y] is never PSD.
        [x, y, info] = sedumi([0 0 0 -1], 0, [0; 1; 1; 0], struct('s', 2), quiet);
        assert({info.pinf, info.dinf, info.numerr, info.value, x(2:4), y}, {0, 1, 0, 0, [0; 0; 0], 0});
        % No t makes u + t u^2 a sum of squares. YALMIP poses that in x, with its usual K.
        yalmip.s = 2; [x, y, info] = sedumi([1 0 0 0; 0 1 1 0]', [0; 1], zeros(4, 1), yalmip, quiet);
        assert({info.side, info.pinf, info.dinf, x, all(isfinite(y))}, {'lmi', 1, 0, zeros(4, 1), true});""",
    "a point that is missing is no success": """
        [A2, b2, c2, K2, back] = facered_reduce([0 0 0 -1], 0, [0; 1; 1; 0], struct('s', 2), quiet);
        [x2, y2] = facered(A2, b2, c2, K2, quiet); [x, y, info] = facered_recover(back, x2, y2);
        assert({info.status, info.numerr, info.r0, y}, {'optimal', 1, Inf, NaN});""",
    "findings": """
        shares = [pi; exp(1); exp(-1)] / 7;
        [~, ~, info] = facered([eye(3); 1 1 1], [shares; sum(shares) + eps], [1; 0; 0], struct('l', 3), quiet);
        assert(strcmp(info.findings, 'nearby') && ~isempty(strfind(lastwarn(), 'nearby problem')));
        noisy = {[1 0 -1; 1 1 0; 0.1 + 0.2 - 0.3 0 0]', [0.5; 1; 0], [1; 0; 0], struct('l', 3)};
        [~, ~, info] = facered(noisy{:}, quiet); assert({info.status, info.numerr}, {'unknown', 2});
        assert(~isempty(strfind(info.warning, 'With pars.noise_rows = ''drop'' the answer is 0.5.')));
        quiet.noise_rows = 'drop'; [~, ~, info] = facered(noisy{:}, quiet);
        assert(info.findings, 'noise_rows nearby'); assert(info.value, 0.5, 1e-7);""",
    "the accuracy": """
        [~, ~, info] = facered(trace3, 1, M(:), K, quiet); assert(info.r0 < 1e-7 && ~isfield(info, 'err'));
        [~, ~, info] = facered(trace3, -1, M(:), K, quiet); assert(info.r0, 0);
        quiet.errors = 1; cones = struct('f', 1, 'l', 1, 'q', 2, 'r', 3, 's', 2);
        A = [1 0 0 0 0 0 0 0 0 0 0; 0 1 1 0 1 1 0 1 0 0 1]; c = [1 2 2 1 3 3 1 2 1 1 2];
        for given = {A, sparse(A')}
            [~, ~, info] = facered(given{1}, [1 1], c, cones, quiet); assert(info.err, zeros(1, 6), 1e-7);
        end
        [~, ~, info] = facered([1 1; 0 1], [1; 3], [1; 1], struct('l', 2), quiet); assert(info.err, zeros(1, 6), 1e-7);
        [~, ~, info] = facered(gap{:}, quiet); assert(info.err, [0 0 0 0 0.5 0.5], 1e-7);
        % An infeasible problem has x = 0 and y = -1, so the slack is c + A'.
        for cone = {{'l', 2, [1; 0], [-4; 0], 3}, {'q', 2, [1; 0], [0; 3], sqrt(2)}, ...
                {'r', 3, [1; 1; 0], [0; 0; 2], sqrt(2) - 1}, {'s', 2, [1; 0; 0; 1], [0; 3; 3; 0], 2}}
            [name, n, a, c, lack] = cone{1}{:}; [~, ~, info] = facered(a, -1, c, struct(name, n), quiet);
            assert(info.err, [0.5, 0, 0, lack / (1 + norm(c, 1)), -0.5, 0], 1e-9);
        end
        [~, ~, info] = facered(gap{:}, setfield(quiet, 'time_limit', 0));
        assert({info.r0, info.err}, {Inf, NaN(1, 6)});""",
    "the folder is private before it holds data": """
        function save(name, varargin), error('%s', stat(fileparts(name)).modestr); end
        umask(0); fail('facered(trace3, 1, M(:), K)', 'drwx------');""",
    "in tcsh": """
        % MATLAB hands commands to the user's shell.
        function [status, output] = system(command)
            setenv('COMMAND', command); [status, output] = builtin('system', 'tcsh -fc "$COMMAND"');
        end
        for k = 1:2
            [~, y] = facered(trace3, 1, M(:), K, quiet); assert(y, least, 1e-7);
        end
        assert(strncmp(getenv('COMMAND'), '/bin/sh', 7));""",
    "infeasible and unbounded": """
        [x, y, info] = facered(trace3, -1, M(:), K, quiet);
        assert({info.pinf, info.dinf, info.feasratio, info.status, y, x}, {1, 0, -1, 'infeasible', -1, zeros(9, 1)});
        [x, y, info] = facered(e(1, 1), 1, -M(:), K, quiet);
        assert({info.pinf, info.dinf, info.status}, {0, 1, 'unbounded'});
        assert([e(1, 1) * x, -M(:)' * x], [0 -1], 1e-12); assert(min(eig(reshape(x, 3, 3))) > -1e-12);
        [x, y, info] = facered([e(1, 1); e(1, 2)], [0; 1], 0, K, quiet);
        assert(info.pinf == 1 && ~any(y) && ~isempty(strfind(lastwarn(), 'weakly')));""",
    "a gap, from either side": """
        [x, y, info] = facered(gap{:}, quiet);
        assert({info.side, info.numerr}, {'equality', 0}); assert([info.value, gap{3}' * x, y(2)], [1 1 0], 1e-7);
        assert(~isempty(strfind(lastwarn(), 'duality gap')));
        [x, y, info] = sedumi(gap{1}', gap{2}, gap{3}, yalmip, struct('fid', 0, 'eps', 1e-9, 'maxiter', 150));
        assert({info.side, info.pinf, info.dinf, info.numerr, info.feasratio}, {'lmi', 0, 0, 0, 1});
        assert([info.value, y(2)], [0 0], 1e-7);
        [~, ~, info] = facered(gap{1:3}, yalmip, struct('fid', 0, 'side', 'equality')); assert(info.value, 1, 1e-7);
        assert(ischar(sedumi_version()) && exist('ada_pcg.m', 'file') && exist('install_sedumi', 'file'));""",
    "not attained": """
        [x, y, info] = facered([0 1 1 0], 2, [1 0 0 0], struct('s', 2), quiet);
        assert({info.status, info.numerr}, {'unattained', 0});
        assert(x(1) < 1e-6 && x(1) + 1e-9 > 1 / x(4) && x(4) > 0);
        assert(~isempty(strfind(lastwarn(), 'not attained')));""",
    "complex": """
        H = [1, 2i; -2i, 1]; complex = {[1 0 0 1], 1, H(:), struct('s', 2, 'scomplex', 1)};
        [x, y] = facered(complex{:}, quiet);
        assert(y, -1, 1e-7); assert(reshape(x, 2, 2), [1, -1i; 1i, 1] / 2, 1e-4);
        [A2, b2, c2, K2, back] = facered_reduce(complex{:}, quiet); [x2, y2] = facered(A2, b2, c2, K2, quiet);
        assert(isreal(A2)); assert(facered_recover(back, x2, y2), x, 1e-4);""",
    "undecided": """
        [x, y, info] = facered(gap{:}, struct('fid', 0, 'time_limit', 0));
        assert({info.status, info.numerr, info.pinf, size(x), size(y)}, {'unknown', 2, 0, [9 1], [2 1]});""",
    "reduce and recover": """
        A = [e(1, 1); trace3; e(1, 2)]; b = [0; 1; 0];
        [A2, b2, c2, K2, back] = facered_reduce(A, b, M(:), K, quiet);
        assert({K2.s, size(A2), back.objective_sign}, {2, [1 4], 1});
        [x2, y2] = facered(A2, b2, c2, K2, quiet);
        [x, y, info] = facered_recover(back, x2, y2);
        assert({info.status, info.numerr}, {'optimal', 0}); assert([A * x; M(:)' * x], [b; 1], 1e-7);
        [x, y, info] = facered_recover(back, 2 * x2, []); assert(info.numerr == 2 && all(isnan([x; y])));
        assert(size(facered_reduce(A', b, M(:), K, quiet)), [4 1]);
        [~, ~, ~, ~, back] = facered_reduce(trace3, -1, M(:), K, quiet);
        [~, y, info] = facered_recover(back, [], []); assert([info.pinf, y], [1 -1]);""",
    "the summary goes to pars.fid": """
        assert(evalc('facered(trace3, 1, M(:), K, quiet);'), '');
        assert(evalc('facered(trace3, 1, M(:), K);')(1:39), 'facered: Optimal. The value is 0.585786');
        file = fopen('log.txt', 'w'); facered(trace3, 1, M(:), K, struct('fid', file)); fclose(file);
        assert(strncmp(fileread('log.txt'), 'facered: Optimal', 16)); delete('log.txt');""",
    "calls in a row, of which one finds the pipes closed": """
        for k = 1:6
            [~, y] = facered(trace3, 1, k * M(:), K, quiet); assert(y, k * least, 1e-7);
            assert(numel(fopen('all')), 2 * (k > 1));
            if k == 3, fclose('all'); end
        end""",
    "bad arguments": """
        fail("facered(trace3, 1, M(:), struct('s', 4))", 'facered: A is 1 x 9, but the cones in K take 16');
        fail("facered(trace3, [1; 2], M(:), K)", 'facered: b has 2 entries');
        fail("facered(trace3, NaN, M(:), K)", 'the data must be finite');
        fail("facered('A', 1, 1)", 'facered: A is not a numeric matrix');
        fail("facered(trace3)", 'at least A and b');
        fail("facered(trace3, 1, M(:), struct('s', 3, 'e', 1))", 'exponential');
        fail("facered(trace3, 1, M(:), K, struct('side', 'left'))", 'pars.side must be one of');
        fail("facered(trace3, 1, M(:), K, struct('eps', -1))", 'pars.eps must be');
        fail("facered(trace3, 1, M(:), K, struct('fid', 77))", 'pars.fid');
        fail("facered_recover(1, 2, 3)", 'last result of facered_reduce');
        [~, ~, ~, ~, back] = facered_reduce(trace3, 1, M(:), K, quiet);
        fail("facered_recover(back, [1; 2], 1)", 'facered: x has 2 entries');""",
}


@needs_octave
@pytest.mark.parametrize("name", SCRIPTS)
def test_in_octave(name, tmp_path):
    if name == "in tcsh" and not shutil.which("tcsh", path=PATH):
        pytest.skip("tcsh is missing")
    folder, temporary, work = (tmp_path / part for part in ("it's $a folder", """a!b 'c' "$d" `e` \\\\ é""", "work"))
    assert run(["matlab", str(folder)]) == 0
    temporary.mkdir()
    work.mkdir()
    (script := tmp_path / "script.m").write_text(PRELUDE + SCRIPTS[name] + "\ndisp('reached the end');")
    environment = os.environ | {"TMPDIR": str(temporary), "PATH": PATH}
    paths = ["--path", str(folder), "--path", str(folder / "as_sedumi")]
    done = subprocess.run(
        [OCTAVE, "-qfH", *paths, script], cwd=work, env=environment, capture_output=True, text=True, check=False
    )
    assert done.stdout.endswith("reached the end\n"), done.stdout + done.stderr
    assert not [*temporary.iterdir(), *work.iterdir()]


def test_installing_again_is_fine_and_another_programs_file_is_kept(facered, tmp_path):
    assert facered("matlab", "here").code == facered("matlab", "here").code == 0
    (tmp_path / "here/as_sedumi/sedumi.m").write_text("the real one")
    done = facered("matlab", "here")
    assert (done.code, "another program's file" in done.err) == (2, True)
    assert (tmp_path / "here/as_sedumi/sedumi.m").read_text() == "the real one"
    assert facered("matlab", "here/facered.m").code == 2
