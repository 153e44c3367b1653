"""A FastAPI application over SQLite, written the usual way and with no bug put in. Usage: heroes.py PORT DIRECTORY"""

import sys
from collections.abc import Iterator
from typing import Annotated, Any

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Query
from fastapi.security import APIKeyHeader
from sqlmodel import Field, Session, SQLModel, create_engine, select


class TeamFields(SQLModel):
    name: str = Field(min_length=1, max_length=50)
    headquarters: str | None = None


class Team(TeamFields, table=True):
    id: int | None = Field(default=None, primary_key=True)


class HeroFields(SQLModel):
    name: str
    age: int | None = None
    retired: bool = False
    team_id: int = Field(foreign_key="team.id")


class Hero(HeroFields, table=True):
    id: int | None = Field(default=None, primary_key=True)


class HeroUpdate(SQLModel):
    name: str | None = None
    age: int | None = None
    retired: bool | None = None


engine = create_engine(f"sqlite:///{sys.argv[2]}/heroes.db", connect_args={"check_same_thread": False})
SQLModel.metadata.create_all(engine)


def open_session() -> Iterator[Session]:
    with Session(engine) as session:
        yield session


def require_key(key: Annotated[str, Depends(APIKeyHeader(name="X-Api-Key"))]) -> None:
    if key != "open-sesame":
        raise HTTPException(401)


Db = Annotated[Session, Depends(open_session)]
app = FastAPI(title="Heroes", dependencies=[Depends(require_key)])


def found(db: Session, table: type[SQLModel], key: int) -> Any:
    item = db.get(table, key)
    if item is None:
        raise HTTPException(404)
    return item


def saved(db: Session, item: Any) -> Any:
    db.add(item)
    db.commit()
    db.refresh(item)
    return item


@app.post("/teams/", response_model=Team)
def create_team(team: TeamFields, db: Db) -> Any:
    if db.exec(select(Team).where(Team.name == team.name)).first():
        raise HTTPException(400, "The name is taken")
    return saved(db, Team.model_validate(team))


@app.get("/teams/", response_model=list[Team])
def list_teams(db: Db, offset: int = 0, limit: Annotated[int, Query(le=100)] = 100) -> Any:
    return db.exec(select(Team).offset(offset).limit(limit)).all()


@app.get("/teams/{team_id}", response_model=Team)
def read_team(team_id: int, db: Db) -> Any:
    return found(db, Team, team_id)


@app.put("/teams/{team_id}", response_model=Team)
def replace_team(team_id: int, team: TeamFields, db: Db) -> Any:
    return saved(db, found(db, Team, team_id).sqlmodel_update(team.model_dump()))


@app.delete("/teams/{team_id}")
def delete_team(team_id: int, db: Db) -> dict[str, bool]:
    db.delete(found(db, Team, team_id))
    db.commit()
    return {"ok": True}


@app.post("/heroes/", response_model=Hero)
def create_hero(hero: HeroFields, db: Db) -> Any:
    found(db, Team, hero.team_id)
    return saved(db, Hero.model_validate(hero))


@app.get("/heroes/", response_model=list[Hero])
def list_heroes(db: Db, offset: int = 0, limit: Annotated[int, Query(le=100)] = 100) -> Any:
    return db.exec(select(Hero).offset(offset).limit(limit)).all()


@app.get("/heroes/{hero_id}", response_model=Hero)
def read_hero(hero_id: int, db: Db) -> Any:
    return found(db, Hero, hero_id)


@app.patch("/heroes/{hero_id}", response_model=Hero)
def update_hero(hero_id: int, hero: HeroUpdate, db: Db) -> Any:
    return saved(db, found(db, Hero, hero_id).sqlmodel_update(hero.model_dump(exclude_unset=True)))


@app.delete("/heroes/{hero_id}")
def delete_hero(hero_id: int, db: Db) -> dict[str, bool]:
    db.delete(found(db, Hero, hero_id))
    db.commit()
    return {"ok": True}


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="critical")
