"""A Django REST framework application over SQLite, written the usual way and with no bug put in.

Usage: blog.py PORT DIRECTORY
"""

import sys

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="not a secret",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "rest_framework", "drf_spectacular"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{sys.argv[2]}/blog.db"}},
    LOGGING={"version": 1, "loggers": {"django.server": {"level": "CRITICAL"}}},
    REST_FRAMEWORK={
        "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 3,
    },
)
django.setup()

from django.core.management import call_command  # noqa: E402
from django.db import connection, models  # noqa: E402
from django.urls import include, path  # noqa: E402
from drf_spectacular.views import SpectacularAPIView  # noqa: E402
from rest_framework import pagination, routers, serializers, viewsets  # noqa: E402


class Category(models.Model):
    slug = models.SlugField(unique=True)
    title = models.CharField(max_length=100)
    description = models.TextField(blank=True)

    class Meta:
        app_label = "auth"


class Post(models.Model):
    category = models.ForeignKey(Category, on_delete=models.CASCADE)
    title = models.CharField(max_length=100)
    state = models.CharField(max_length=9, choices=[("draft", "Draft"), ("published", "Published")], default="draft")
    price = models.DecimalField(max_digits=6, decimal_places=2, null=True)
    stars = models.PositiveSmallIntegerField(default=3)
    pinned = models.BooleanField(default=False)
    contact = models.EmailField(blank=True)
    publish_at = models.DateTimeField(null=True)
    extra = models.JSONField(default=dict)
    created = models.DateTimeField(auto_now_add=True)

    class Meta:
        app_label = "auth"


class CategorySerializer(serializers.ModelSerializer):
    class Meta:
        model = Category
        fields = "__all__"


class PostSerializer(serializers.ModelSerializer):
    category = serializers.SlugRelatedField(slug_field="slug", queryset=Category.objects.all())

    class Meta:
        model = Post
        fields = "__all__"


class NewestFirst(pagination.CursorPagination):
    page_size_query_param = "page_size"


class Categories(viewsets.ModelViewSet):
    queryset = Category.objects.order_by("id")
    serializer_class = CategorySerializer
    lookup_field = "slug"


class Posts(viewsets.ModelViewSet):
    queryset = Post.objects.all()
    serializer_class = PostSerializer
    pagination_class = NewestFirst


router = routers.DefaultRouter()
router.register("categories", Categories)
router.register("posts", Posts)
urlpatterns = [path("api/", include(router.urls)), path("schema/", SpectacularAPIView.as_view())]

if not connection.introspection.table_names():
    with connection.schema_editor() as editor:
        editor.create_model(Category)
        editor.create_model(Post)
call_command("runserver", f"127.0.0.1:{sys.argv[1]}", "--noreload", "--skip-checks", verbosity=0)
