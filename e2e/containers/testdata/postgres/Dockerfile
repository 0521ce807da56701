# Makes an image that has only Postgres's programs act as the official one does.
ARG PROGRAMS
FROM ${PROGRAMS}
COPY passwd /etc/
COPY entrypoint.sh /
ENV PGDATA=/tmp/data PGHOST=/tmp
USER 999
ENTRYPOINT ["/bin/sh", "/entrypoint.sh"]
