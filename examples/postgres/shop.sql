CREATE TABLE users (id bigint PRIMARY KEY, name text);
INSERT INTO users VALUES (42, 'Ann'), (43, 'Bob');

-- The cache only reads. Nothing outside the example's own network reaches this database.
CREATE ROLE hearth LOGIN PASSWORD 'example';
GRANT SELECT ON users TO hearth;

CREATE FUNCTION notify_users() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP IN ('UPDATE', 'DELETE') THEN PERFORM pg_notify('users', OLD.id::text); END IF;
  IF TG_OP IN ('INSERT', 'UPDATE') THEN PERFORM pg_notify('users', NEW.id::text); END IF;
  IF TG_OP = 'TRUNCATE' THEN PERFORM pg_notify('users', ''); END IF;
  RETURN NULL;
END $$;

CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON users
  FOR EACH ROW EXECUTE FUNCTION notify_users();
CREATE TRIGGER truncated AFTER TRUNCATE ON users
  FOR EACH STATEMENT EXECUTE FUNCTION notify_users();
