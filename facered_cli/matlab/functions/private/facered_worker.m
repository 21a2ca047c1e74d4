function served = facered_worker(command, verb, folder)
% For Octave only. Starting Python takes ten times as long as a small model, and branch and bound solves hundreds.
% So calls that follow each other go to one process, through two pipes that have no name once they are open.
persistent last pipes names busy
is_recent = ~isempty(last) && toc(last) < 5;
is_open = false(size(pipes));
for k = 1:numel(pipes)
    is_open(k) = strcmp(fopen(pipes(k)), names{k});
end
if ~is_recent || ~all(is_open) || isequal(busy, true)
    arrayfun(@fclose, pipes(is_open));
    pipes = [];
end
if is_recent && isempty(pipes)
    paths = {fullfile(folder, 'calls'), fullfile(folder, 'replies')};
    words = cellfun(@facered_quoted, paths, 'UniformOutput', false);
    start = sprintf('mkfifo %s %s 2>/dev/null && { (exec %s <%s >%s) >/dev/null 2>&1 & }', words{:}, command, words{:});
    if facered_shell(start) == 0
        pipes = [fopen(paths{1}, 'w'), fopen(paths{2}, 'r')];
        names = {fopen(pipes(1)), fopen(pipes(2))};
        cellfun(@unlink, paths);
    end
end
served = false;
if ~isempty(pipes)
    busy = true;
    fprintf(pipes(1), '%s %s\n', verb, folder);
    fflush(pipes(1));
    served = ~isempty(fread(pipes(2), 1));
end
busy = ~isempty(pipes) && ~served;
last = tic;
end
