function text = facered_quoted(text)
% As one word for any shell. Between single quotes tcsh still reads !, and fish \. None has a way for all line breaks.
if any(text == sprintf('\n'))
    error('facered:failed', 'facered: a path has a line break in it: %s', text);
end
if ispc()
    text = ['"' text '"'];
    return
end
pieces = num2cell(text);
for k = find(ismember(text, '''!\'))
    pieces{k} = ['''\' text(k) ''''];
end
text = ['''' pieces{:} ''''];
end
