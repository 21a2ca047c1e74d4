function text = facered_quoted(text)
% As one word for the shell.
if ispc()
    text = ['"' text '"'];
else
    text = ['''' strrep(text, '''', '''\''''') ''''];
end
end
