function version = sedumi_version()
%SEDUMI_VERSION  The release of SeDuMi whose interface facered has.
version = '1.3.7';
end
