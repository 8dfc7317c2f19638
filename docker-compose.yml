# Needs site/codawatch.toml, and two secrets in .env; see docs/operations.md.
name: codawatch

services:
  codawatch:
    build: .
    restart: unless-stopped
    depends_on:
      - database
    environment:
      CODAWATCH_DATABASE__URL: postgresql://codawatch@database/codawatch
      # Apart from the address, where some characters would need escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      CODAWATCH_API__TOKEN: ${CODAWATCH_API__TOKEN:?set CODAWATCH_API__TOKEN in .env}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - ./site:/etc/codawatch:ro
      - data:/var/lib/codawatch
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    stop_grace_period: 20s
    logging: &rotated
      driver: local

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: codawatch
      POSTGRES_DB: codawatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=codawatch"]
      interval: 10s
    logging: *rotated

volumes:
  data:
  database:
