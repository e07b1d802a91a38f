"""The printed map: its pages, its arrow, its backdrop, and that nothing overlaps or is cut off."""

import json
from itertools import combinations

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis import core

from emi_toolbox.emi_plugin.data.points import Points
from emi_toolbox.emi_plugin.report.tables import Table
from emi_toolbox.processing.compatibility import FILL_COLOUR
from emi_toolbox.processing.folder import backdrop, contents
from emi_toolbox.processing.folder.layout_items import RIGHT, Box, Page
from emi_toolbox.processing.folder.lettering import Type
from emi_toolbox.processing.folder.printed_tables import FittedTable
from emi_toolbox.processing.reading.sources import Raster
from emi_toolbox.processing.writing.sinks import memory_layer
from support.qgis_tools import SOUTH, WEST, Runner

AWKWARD = "<b>Mòine</b> [% 6 * 7 %] $CURRENT_DATE Торф"
# On Ross Island, where the meridian of 166° runs nearly down the page.
POLAR = np.array([320_000, -1_280_000])


def picture(path, bands, crs, corner, size, kind=gdal.GDT_Byte, palette=None):
    dataset = gdal.GetDriverByName("MEM").Create("", *bands.shape[::-1], kind)
    dataset.SetGeoTransform((corner[0], size, 0, corner[1], 0, -size))
    system = osr.SpatialReference()
    system.SetFromUserInput(crs)
    dataset.SetProjection(system.ExportToWkt())
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
    if palette is not None:
        dataset.GetRasterBand(1).SetColorTable(palette)
    gdal.GetDriverByName("GTiff").CreateCopy(str(path), dataset)


def named(kind, corners):
    layer = core.QgsVectorLayer(f"{kind}?crs=EPSG:3031&field=Name:string", kind, "memory")
    for name, xy in corners.items():
        text = ", ".join(f"{x} {y}" for x, y in POLAR + xy)
        feature = core.QgsFeature(layer.fields())
        feature["Name"] = name
        text = f"({text})" if kind == "Polygon" else text
        feature.setGeometry(core.QgsGeometry.fromWkt(f"{kind} ({text})"))
        layer.dataProvider().addFeature(feature)
    return layer


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder and the project of 100 probes on a wedge, with a rod that ended at 2 m. Nine more
    are in a base at the end of a track, and a section leaves the map.
    """
    folder, context = tmp_path_factory.mktemp("sheet"), core.QgsProcessingContext()
    xy = 30.0 * np.indices((10, 10)).reshape(2, -1).T
    xy = np.vstack([xy, 101 + 4.0 * np.indices((3, 3)).reshape(2, -1).T])
    depth = (xy[:, 0] / 100 + np.sin(xy[:, 1]) / 9).round(2).clip(0, 2)
    probes = memory_layer(Points(*(POLAR + xy).T, {"depth": depth}, "EPSG:3031", "results"))
    picture(
        folder / "photo.tif",
        np.full((3, 8, 8), 90),
        "EPSG:3031",
        POLAR + np.array([-500, 900]),
        200,
    )
    credits = {"TITLE": AWKWARD, "AUTHOR": 40 * "Author ", "CLIENT": AWKWARD, "MATERIAL": "peat"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contents, "_BACKDROP_PIXELS", 200)
        given = {"BACKDROP": folder / "photo.tif", "FOLDER": folder / "out", "CELL_SIZE": 15}
        given |= {"ZONE_FIELD": "Name", "ZONE_WIDTH": 5, "CHAINAGE": 50}
        given["ZONES"] = named("LineString", {"Track": [(5, 105), (105, 105)]})
        squares = {"Base [% 1 %]": 98, "Far pit": 900}
        corners = np.array([(0, 0), (14, 0), (14, 14), (0, 14), (0, 0)])
        given["MORE_ZONES"] = [named("Polygon", {k: at + corners for k, at in squares.items()})]
        given["SECTIONS"] = named("LineString", {"Drain $x^$": [(5, 105), (900, 105)]})
        Runner(context, folder)("mapthickness", PROBES=probes, **credits, **given)
    context.temporaryLayerStore().removeAllMapLayers()
    (folder / "photo.tif").unlink()
    project = core.QgsProject()
    assert project.read(str((folder / "out").rename(folder / "moved") / "project.qgz"))
    yield folder / "moved", project
    project.clear()


def items(project, kind, page=None):
    found = project.layoutManager().layoutByName("Map").items()
    return [one for one in found if isinstance(one, kind) and page in (None, one.page())]


def said(project, page):
    texts = (label.currentText() for label in items(project, core.QgsLayoutItemLabel, page))
    return " ".join(" ".join(texts).replace("\u2060", "").split())


def test_the_pages_say_what_a_client_needs_and_keep_credits_as_text(made):
    first, second = (said(made[1], page) for page in (0, 1))
    assert first.count(AWKWARD) == second.count(AWKWARD) == 2 and "results" not in first
    assert "Peat volume" in first and "the totals are too low" in first and "write" not in first
    assert "from 109 probes" in second and "Page 2 of 6" in second
    themes = made[1].mapThemeCollection()
    for page, lowest in enumerate(["Backdrop", "Width of the interval"]):
        (frame,) = items(made[1], core.QgsLayoutItemMap, page)
        assert themes.mapThemeVisibleLayers(frame.followVisibilityPresetName())[-1].name() == lowest
        assert frame.grid().annotationEnabled()
        assert f"1:{frame.extent().width() / frame.rect().width() * 1000:,.0f} at A4" in said(
            made[1], page
        )


def test_every_zone_is_named_or_missed_aloud_and_only_the_zones_page_has_chainage(made):
    first, second, zones, close_ups = (said(made[1], page) for page in range(4))
    for text in (first, second, zones):
        assert "Track" in text and "Base [% 1 %]" in text and "Beyond this frame: Far pit." in text
    assert "Base [% 1 %] (a)" in first and "(a) Base [% 1 %]" in close_ups and "to A′" in first
    assert "0–50" in zones and "50–100" in zones and "0–50" not in first + second
    (sections,) = made[1].mapLayersByName("Sections")
    assert next(sections.getFeatures())["name"] == "Drain $x^$"


def test_a_crowded_bases_probes_are_left_to_its_close_up(made):
    (probes,) = made[1].mapLayersByName("Probes")
    for page, count in ((0, 100), (3, 109)):
        (frame,) = items(made[1], core.QgsLayoutItemMap, page)
        context, renderer = core.QgsRenderContext(), probes.renderer().clone()
        context.setExpressionContext(frame.createExpressionContext())
        renderer.startRender(context, probes.fields())
        drawn = 0
        for feature in probes.getFeatures():
            context.expressionContext().setFeature(feature)
            drawn += renderer.willRenderFeature(feature, context)
        renderer.stopRender(context)
        assert drawn == count
    assert frame.scale() < 1000 and "shown only in its close-up" in said(made[1], 0)


def test_the_arrow_points_away_from_the_south_pole(made):
    (arrow,) = items(made[1], core.QgsLayoutItemPicture, 0)
    assert arrow.pictureRotation() == pytest.approx(np.degrees(np.arctan2(*POLAR)), abs=0.1)
    assert "True north" in said(made[1], 0)


def test_each_probe_has_the_colour_of_its_own_class_and_a_label(made):
    (probes,), (classes,) = (made[1].mapLayersByName(name) for name in ("Probes", "Peat thickness"))
    colours = [category.symbol().color().name() for category in classes.renderer().categories()]
    fill = probes.renderer().rootRule().children()[0].symbol().symbolLayers()[-1]
    context = probes.createExpressionContext()
    expression = core.QgsExpression(
        fill.dataDefinedProperties().property(FILL_COLOUR).asExpression()
    )
    for feature in probes.getFeatures():
        context.setFeature(feature)
        colour = expression.evaluate(context)
        assert colour == colours[sum(feature["value"] >= level for level in (0.3, 0.5, 1, 2))]
    (frame,) = items(made[1], core.QgsLayoutItemMap, 0)
    assert probes.labelsEnabled() and frame.scale() < probes.labeling().settings().minimumScale


def test_nothing_on_a_page_overlaps_or_leaves_it(made):
    for page in (0, 1, 2):
        boxes, names = [], []
        for item in items(made[1], core.QgsLayoutItem, page):
            box = Box(item.pagePos().x(), item.pagePos().y(), 0, 0)
            width, height = item.rect().width(), item.rect().height()
            if isinstance(item, core.QgsLayoutItemPolyline):
                continue
            if isinstance(item, core.QgsLayoutItemLabel) and item.hasBackground():
                names.append(box._replace(width=width, height=height))
                continue
            if isinstance(item, core.QgsLayoutItemLabel):
                # A label has 4 mm to spare beside its lines, and one line below them.
                lines = item.text().count("\n") + 1
                width, height = width - 4, height * lines / (lines + 1)
                box = box._replace(left=box.left + 4 * (item.hAlign() == RIGHT))
            elif isinstance(item, core.QgsLayoutFrame):
                height -= 6
            if not isinstance(item, core.QgsLayoutItemPage | core.QgsLayoutItemPicture):
                boxes.append(box._replace(width=width, height=height))
        assert not any(a.overlap(b) for a, b in combinations(names, 2))
        (frame,) = items(made[1], core.QgsLayoutItemMap, page)
        area = Box(frame.pagePos().x(), frame.pagePos().y(), *frame.rect().getRect()[2:])
        assert names and all(area.overlap(one) > 0.999 * one.width * one.height for one in names)
        assert len(boxes) > 10 and max(a.overlap(b) for a, b in combinations(boxes, 2)) < 1
        assert all(box.left + box.width < 290 and box.bottom < 205 for box in boxes)


def test_a_wide_table_wraps_and_loses_no_letter(made):
    rows = [["A compound and its laydown area " * 3, *["12,300 (10,100 to 14,900)"] * 11]] * 3
    header = ["Of it, catotelm (m³)"] * 12
    fitted = FittedTable(Table("Volumes", header, rows, strong=[2]), 277)
    layout = core.QgsPrintLayout(made[1])
    end = fitted.draw(Page(layout), Box(10, 0, 277, 170))
    (table,) = layout.multiFrames()
    assert [[" ".join(c.content().split()) for c in row] for row in table.tableContents()] == [
        [cell.strip() for cell in row] for row in [header, *rows]
    ]
    assert table.totalSize().width() <= 277 and fitted.end_within(0, end - 1) == 2
    assert "".join(Type(8).wrap("泥炭" * 90, 40)) == "泥炭" * 90


def test_the_backdrop_moves_with_the_folder_and_is_repeated_as_it_is(made):
    folder, project = made
    (layer,) = project.mapLayersByName("Backdrop")
    (frame,) = items(project, core.QgsLayoutItemMap, 0)
    assert layer.isValid() and layer.extent().contains(frame.extent())
    stored = json.loads((folder / "run.json").read_text())["inputs"]["BACKDROP"]
    again = backdrop.backdrop_bytes(Raster(layer), layer.extent(), "EPSG:3031", 200, lambda _: None)
    assert again == (folder / stored).read_bytes()


@pytest.mark.parametrize("kind", ["colour", "palette", "16 bits"])
def test_a_backdrop_in_degrees_lands_in_its_place(tmp_path, kind):
    """The site's western edge is the meridian of 3° W. The picture is light to the east of it."""
    east = np.tile(np.arange(40) >= 20, (40, 1))
    bands = {
        "colour": np.stack([250 * east] * 3),
        "palette": east[None] * 1,
        "16 bits": 7 + east[None] * 9000,
    }
    form = gdal.GDT_UInt16 if kind == "16 bits" else gdal.GDT_Byte
    table = gdal.ColorTable()
    table.CreateColorRamp(0, (0, 0, 0, 255), 1, (250, 250, 250, 255))
    palette = table if kind == "palette" else None
    picture(tmp_path / "a.tif", bands[kind], "EPSG:4326", (-3.002, 45.1555), 1e-4, form, palette)
    layer = Raster(core.QgsRasterLayer(str(tmp_path / "a.tif")))
    view = core.QgsRectangle(WEST - 100, SOUTH - 50, WEST + 300, SOUTH + 50)
    copy = backdrop.backdrop_bytes(layer, view, "EPSG:32630", 40, lambda _: None)
    (tmp_path / "b.tif").write_bytes(copy)
    *colours, alpha = gdal.Open(str(tmp_path / "b.tif")).ReadAsArray()[:, 5]
    assert (np.array(colours)[:, :9] == 0).all() and (np.array(colours)[:, 11:24] >= 250).all()
    # It ends 0.002° or 157 m east of the meridian.
    assert (alpha[:25] == 255).all() and not alpha[27:].any()
    far = core.QgsRectangle(WEST + 5000, SOUTH, WEST + 5400, SOUTH + 100)
    assert backdrop.backdrop_bytes(layer, far, "EPSG:32630", 40, lambda _: None) is None


def test_a_web_layer_or_a_picture_without_a_place_is_refused_before_the_work(run, probes, tmp_path):
    tiles = core.QgsRasterLayer(
        f"type=xyz&url=file://{tmp_path}/{{z}}/{{x}}/{{y}}.png", "Tiles", "wms"
    )
    core.QgsProject.instance().addMapLayer(tiles)
    message = run.error("mapthickness", PROBES=probes, BACKDROP=tiles, FOLDER=tmp_path / "out")
    assert "'Tiles' is a web layer" in message and not run.said("Using")
    gdal.GetDriverByName("GTiff").Create(str(scan := tmp_path / "scan.tif"), 5, 5)
    message = run.error("mapthickness", PROBES=probes, BACKDROP=scan, FOLDER=tmp_path / "out")
    assert "does not say where it lies" in message and not run.said("Using")
